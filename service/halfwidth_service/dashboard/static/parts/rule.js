// A run's rule in words. Each function below gives a list of phrases, in which a false one is left out.

import { h } from "../dom.js";
import { count, duration, level, plural } from "../format.js";
import { section } from "./section.js";

const MAX_LISTED = 8;

/** The section that shows the rule, and the fields of the spec that bear on it. */
export function ruleSection(spec) {
  const { rule } = spec;
  const terms = [
    term("Precision", criteria(rule), quantileRemark(rule)),
    term("Targets", targets(rule)),
    term("Confidence", confidence(rule)),
    term("Estimator", estimator(rule)),
    term("Guards", guards(spec)),
    term("Budget", budgets(rule)),
    term("Burn-in", burnIn(spec)),
    spec.ensemble > 1 && term("Ensemble", [plural(spec.ensemble, "walker")]),
    spec.fingerprint && term("Fingerprint", [spec.fingerprint]),
  ];
  return section("Rule", null, h("div", { class: "card" }, h("dl", { class: "terms" }, terms)));
}

function term(title, phrases, remark) {
  const text = phrases.filter(Boolean).join("; ") || "none";
  return [h("dt", {}, title), h("dd", {}, text, remark)];
}

/** "a, b, c and 5 more" */
function shortList(items) {
  const shown = items.slice(0, MAX_LISTED).join(", ");
  const hidden = items.length - MAX_LISTED;
  return hidden > 0 ? `${shown} and ${count(hidden)} more` : shown;
}

/** `absolute` is one number, or a number for each of some parameters. */
function absoluteLimits(absolute) {
  if (typeof absolute === "number") return absolute;
  return shortList(Object.entries(absolute).map(([name, limit]) => `${limit} for ${name}`));
}

function criteria({ absolute, relative, mcse_fraction, magnitude, ess, volume, tours }) {
  return [
    relative && `MC error at most ${relative} of the posterior sd`,
    absolute && `MC error at most ${absoluteLimits(absolute)}`,
    magnitude && `MC error at most ${magnitude} of the estimate’s size`,
    mcse_fraction && `MCSE at most ${mcse_fraction} of the posterior sd`,
    ess && `ESS at least ${count(ess)}`,
    volume && `multivariate ESS at least minESS for a precision of ${volume}`,
    tours && `at least ${plural(tours, "tour")}`,
  ];
}

function quantileRemark({ quantiles, relative, mcse_fraction }) {
  const comparesWithSd = relative || mcse_fraction;
  if (!quantiles.length || !comparesWithSd) return null;
  return h("p", { class: "soft" }, "For a quantile, the error of one independent draw stands for the sd.");
}

function targets(rule) {
  const quantiles = rule.quantiles.length && `${shortList(rule.quantiles.map(level))} quantiles`;
  const statistics = [rule.means && "means", rule.sds && "sds", quantiles].filter(Boolean);
  const parameters = rule.targets ? shortList(rule.targets) : "every parameter";
  return [`${statistics.join(" and ")} of ${parameters}`];
}

function confidence(rule) {
  return [`${level(rule.confidence)} for ${rule.simultaneous ? "all targets at once" : "each MC error"}`];
}

function estimator(rule) {
  return [rule.estimator, rule.batch_size !== "auto" && `batch size ${rule.batch_size}`];
}

function guards({ rule, chains }) {
  return [
    `at least ${plural(rule.min_chains ?? chains, "chain")}`,
    rule.min_draws && `at least ${plural(rule.min_draws, "draw")}`,
    rule.min_ess && `ESS at least ${count(rule.min_ess)}`,
    rule.max_rhat && `R-hat at most ${rule.max_rhat}`,
  ];
}

function budgets({ max_draws, max_seconds, max_divergences }) {
  const inLargerUnit = max_seconds >= 120 ? ` (${duration(max_seconds)})` : "";
  return [
    max_draws && plural(max_draws, "draw"),
    max_seconds && `${max_seconds} s${inLargerUnit}`,
    max_divergences != null && plural(max_divergences, "divergence"),
  ];
}

/** What a rule's `discard` drops: "the first 20%", "nothing" or "an automatic burn-in". */
export function discardWords(discard) {
  if (discard === "auto") return "an automatic burn-in";
  return discard ? `the first ${level(discard)}` : "nothing";
}

function burnIn({ burn_in, rule }) {
  return [
    burn_in === "auto" ? "automatic" : burn_in && `${plural(burn_in, "iteration")} of each chain`,
    rule.discard && `${burn_in ? "then " : ""}discard ${discardWords(rule.discard)}`,
  ];
}
