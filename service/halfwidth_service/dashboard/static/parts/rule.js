// A run's rule in words.

import { h } from "../dom.js";
import { count, duration, level, plural } from "../format.js";

const MOST_NAMED = 8;

function listed(items) {
  const rest = items.length - MOST_NAMED;
  return items.slice(0, MOST_NAMED).join(", ") + (rest > 0 ? ` and ${count(rest)} more` : "");
}

const exactly = (seconds) => `${seconds} s${seconds >= 120 ? ` (${duration(seconds)})` : ""}`;

function criteria({ absolute, relative, mcse_fraction, magnitude, volume, tours }) {
  const limits = absolute && typeof absolute === "object"
    ? listed(Object.entries(absolute).map(([name, limit]) => `${limit} for ${name}`))
    : absolute;
  return [
    relative && `half-width at most ${relative} of the posterior sd`,
    absolute && `half-width at most ${limits}`,
    magnitude && `half-width at most ${magnitude} of the estimate’s size`,
    mcse_fraction && `MCSE at most ${mcse_fraction} of the posterior sd`,
    volume && `multivariate ESS at least minESS for a precision of ${volume}`,
    tours && `at least ${plural(tours, "tour")}`,
  ];
}

export function ruleList({ rule, chains, burn_in, ensemble, fingerprint }) {
  const quantiles = rule.quantiles.length && `${listed(rule.quantiles.map(level))} quantiles`;
  const kinds = [rule.means && "means", rule.sds && "sds", quantiles];
  const remark = h("p", { class: "soft" }, "For a quantile, the error of one independent draw stands for the sd.");
  const scaled = rule.quantiles.length > 0 && (rule.relative || rule.mcse_fraction);
  const terms = {
    Precision: criteria(rule),
    Targets: [`${kinds.filter(Boolean).join(" and ")} of ${rule.targets ? listed(rule.targets) : "every parameter"}`],
    Confidence: [`${level(rule.confidence)} for ${rule.simultaneous ? "all targets at once" : "each interval"}`],
    Estimator: [rule.estimator, rule.batch_size !== "auto" && `batch size ${rule.batch_size}`],
    Guards: [
      `at least ${plural(rule.min_chains ?? chains, "chain")}`,
      rule.min_draws && `at least ${plural(rule.min_draws, "draw")}`,
      rule.min_ess && `ESS at least ${count(rule.min_ess)}`,
      rule.max_rhat && `R-hat at most ${rule.max_rhat}`,
    ],
    Budget: [
      rule.max_draws && plural(rule.max_draws, "draw"),
      rule.max_seconds && exactly(rule.max_seconds),
      rule.max_divergences != null && plural(rule.max_divergences, "divergence"),
    ],
    "Burn-in": [burn_in === "auto" ? "automatic" : burn_in && `${plural(burn_in, "iteration")} of each chain`],
    ...(ensemble > 1 && { Ensemble: [plural(ensemble, "walker")] }),
    ...(fingerprint && { Fingerprint: [fingerprint] }),
  };
  return h("dl", { class: "terms" },
    Object.entries(terms).map(([term, parts]) => [
      h("dt", {}, term),
      h("dd", {}, parts.filter(Boolean).join("; ") || "none", term === "Precision" && scaled && remark),
    ]),
  );
}
