// The head of a run: is it healthy, how far along, when will it end, and what holds it up.

import { h } from "../dom.js";
import { UNKNOWN, count, duration, moment, percent, plural, rate, roughly, sentence } from "../format.js";
import { blockersOf, budgetComesFirst, healthOf, heldUpBy, isTrouble, lastPush, secondsLeft } from "./health.js";

const LEADING = 3;

/** The run's state. That of a doubtful run is grey, and follows a badge that says "doubtful". */
export function badges(run) {
  const { words, tone } = healthOf(run);
  const badge = (text, colour) => h("span", { class: `badge ${colour}` }, text);
  return run.decision.doubt ? [badge("doubtful", `${tone} doubt`), badge(words, "idle")] : badge(words, tone);
}

export const meter = (share, label) => h("progress", { max: 1, value: share ?? 0, "aria-label": label });

export const fact = (term, value, remark) =>
  h("div", {}, h("dt", {}, term), h("dd", { class: "value" }, value), h("dd", { class: "soft" }, remark));

const notes = (found) => found.map((note) => h("li", {}, sentence(note.message)));

const firstOfEachCode = (found) => found.filter((note, i) => found.findIndex(({ code }) => code === note.code) === i);

/** The worst blocker of each kind. Where there is trouble, the ordinary ones can wait. */
function leading(blockers) {
  const urgent = blockers.some(isTrouble) ? blockers.filter(isTrouble) : blockers;
  return firstOfEachCode(urgent).slice(0, LEADING);
}

function advice(run, { history, page }) {
  const { state, decision } = run;
  if (state === "waiting") return "The run exists, and no chain has pushed to it.";
  if (state === "silent") return "Check that the samplers are alive and can reach the service.";
  const last = history?.checks.at(-1);
  if (!decision.stop || last?.reason !== decision.reason) return null;
  const late = decision.received - last.received;
  if (late > 0) {
    const short = state === "tolerance_met" && page.unmet > 0;
    return (
      `It stopped at ${plural(last.draws, "draw")}. The figures below include ${count(late)} more that came later` +
      (short ? `, and with those the rule no longer holds for ${plural(page.unmet, "target")}.` : ".")
    );
  }
  if (state !== "tolerance_met") return null;
  const met = `Every target meets the rule after ${plural(decision.draws, "draw")}`;
  return decision.doubt ? `${met}, but the estimates may be further off than their intervals say.` : `${met}.`;
}

/** `facts` go under the progress bar. `figures`, a `history` and a `page` of targets, may be absent. */
export function verdict(run, figures, facts) {
  const { tone, headline } = healthOf(run);
  const blockers = run.state === "waiting" ? [] : blockersOf(run);
  const first = leading(blockers);
  const said = new Set(blockers.map((note) => note.message));
  const unsaid = run.decision.warnings.filter((note) => !said.has(note.message));
  // A warning that casts doubt explains the headline, so it isn't folded away with the rest.
  const doubts = firstOfEachCode(unsaid.filter((note) => note.doubt));
  const warnings = unsaid.filter((note) => !doubts.includes(note));
  const remark = advice(run, figures ?? {});
  return h("section", { class: `card verdict ${tone}`, "aria-label": "Verdict" },
    h("div", { role: "status" },
      h("p", { class: "headline" }, headline),
      remark && h("p", {}, remark),
      h("ul", {}, notes([...doubts, ...first])),
    ),
    meter(run.decision.progress, "Progress"),
    h("dl", { class: "facts" }, facts),
    blockers.length > first.length &&
      h("details", {},
        h("summary", {}, "What else blocks a stop"),
        h("ul", {}, notes(blockers.filter((note) => !first.includes(note)))),
      ),
    warnings.length > 0 &&
      h("details", { class: "warnings", open: warnings.length <= LEADING },
        h("summary", {}, "Warnings"),
        h("ul", {}, notes(warnings)),
      ),
  );
}

export function progressFact({ decision: { progress, draws, draws_remaining: left } }) {
  const whole = left ? `${count(draws)} of about ${roughly(draws + left)} draws` : plural(draws, "draw");
  return fact("Progress", percent(progress), whole);
}

function timeFact(run) {
  if (run.decision.stop) {
    const first = run.chains.reduce((least, chain) => Math.min(least, chain.first_push_at ?? least), Infinity);
    if (first === Infinity) return fact("Ran for", UNKNOWN);
    return fact("Ran for", duration(run.last_push_at - first), `from ${moment(first, run.now)}`);
  }
  const left = secondsLeft(run);
  if (left == null) return fact("Time left", UNKNOWN, run.state === "silent" ? "not drawing" : "no forecast");
  const end = budgetComesFirst(run) ? "budget ends" : "ends";
  return fact("Time left", duration(left), left < 1e9 && `${end} about ${moment(run.now + left, run.now)}`);
}

/** `link` makes a parameter's name into a link. `page`, a page of targets, may be absent. */
export function liveFacts(run, page, link) {
  const slowest = heldUpBy(run);
  const none = run.state === "tolerance_met" ? "nothing" : UNKNOWN;
  const unmet = page?.unmet > 0 && `${plural(page.unmet, "target")} short of the rule`;
  return [
    progressFact(run),
    timeFact(run),
    fact("Draws a second", run.state === "silent" ? UNKNOWN : rate(run.draws_per_second), lastPush(run)),
    fact("Held up by", slowest == null ? none : link(slowest), slowest != null && unmet),
  ];
}
