// The large figures under a verdict.

import { h } from "../dom.js";
import {
  UNKNOWN, clockTime, count, duration, essCount, neededCount, percent, plural, rate, roughly, targetKind,
} from "../format.js";
import { lastPush, secondsLeft, worstTarget } from "./health.js";
import { isLongName } from "./section.js";

/** About 30 years. A later end is given no date. */
const MAX_DATED_SECONDS = 1e9;

/** One figure, with its name above and a remark below. */
export function fact(term, value, remark) {
  return h("div", {}, h("dt", {}, term), h("dd", { class: "value" }, value), h("dd", { class: "soft" }, remark));
}

/** The facts on a run's page. `page` and `showName` are as for `worstFacts`. */
export function liveFacts(run, page, showName) {
  return [progressFact(run), timeFact(run), ...worstFacts(run, page, showName), rateFact(run)];
}

export function progressFact({ decision }) {
  const { progress, draws, draws_remaining } = decision;
  const remark = draws_remaining
    ? `${count(draws)} of about ${roughly(draws + draws_remaining)} draws`
    : plural(draws, "draw");
  return fact("Progress", percent(progress), remark);
}

function timeFact(run) {
  if (run.decision.stop) return ranForFact(run);
  const seconds = secondsLeft(run);
  if (seconds == null) return fact("Time left", UNKNOWN, run.state === "silent" ? "not drawing" : "no forecast");
  const ending = run.decision.beyond_budget ? "budget ends" : "ends";
  const remark = seconds < MAX_DATED_SECONDS && `${ending} about ${clockTime(run.now + seconds, run.now)}`;
  return fact("Time left", duration(seconds), remark);
}

function ranForFact(run) {
  const starts = run.chains.map((chain) => chain.first_push_at).filter((time) => time != null);
  if (!starts.length) return fact("Ran for", UNKNOWN);
  const start = starts.reduce((a, b) => Math.min(a, b));
  return fact("Ran for", duration(run.last_push_at - start), `from ${clockTime(start, run.now)}`);
}

function rateFact(run) {
  return fact("Draws a second", run.state === "silent" ? UNKNOWN : rate(run.draws_per_second), lastPush(run));
}

/** A target's ESS beside the one that the rule needs of it. */
export function essFact({ ess, ess_needed }) {
  return fact("ESS", essCount(ess), ess_needed != null && `the rule needs ${neededCount(ess_needed)}`);
}

/** The worst target and its ESS. `page` is as for `worstTarget`, and `showName(target)` shows a parameter's name. */
export function worstFacts(run, page, showName) {
  const worst = worstTarget(run, page);
  if (!worst) return [fact("Worst target", UNKNOWN), essFact({})];
  const shortfall = page?.unmet > 1 ? `; ${count(page.unmet)} targets fall short` : "";
  const name = h("div", { class: isLongName(worst.parameter) ? "worst long" : "worst" }, showName(worst));
  return [fact("Worst target", name, `its ${targetKind(worst)}${shortfall}`), essFact(worst)];
}
