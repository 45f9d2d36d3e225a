// The large figures under a verdict.

import { h } from "../dom.js";
import { UNKNOWN, clockTime, count, duration, percent, plural, rate, roughly } from "../format.js";
import { budgetComesFirst, heldUpBy, lastPush, secondsLeft } from "./health.js";

/** About 30 years. A later end is given no date. */
const MAX_DATED_SECONDS = 1e9;

/** One figure, with its name above and a remark below. */
export function fact(term, value, remark) {
  return h("div", {}, h("dt", {}, term), h("dd", { class: "value" }, value), h("dd", { class: "soft" }, remark));
}

/** The facts on a run's page. `page`, a page of targets, may be absent. `link(name)` links to a parameter. */
export function liveFacts(run, page, link) {
  return [progressFact(run), timeFact(run), rateFact(run), heldUpFact(run, page, link)];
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
  const ending = budgetComesFirst(run) ? "budget ends" : "ends";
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

function heldUpFact(run, page, link) {
  const parameter = heldUpBy(run);
  if (parameter == null) return fact("Held up by", run.state === "tolerance_met" ? "nothing" : UNKNOWN);
  return fact("Held up by", link(parameter), page?.unmet > 0 && `${plural(page.unmet, "target")} short of the rule`);
}
