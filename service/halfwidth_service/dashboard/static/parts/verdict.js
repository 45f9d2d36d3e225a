// The head of a run: whether to believe it, how far along it is, and what holds it up.

import { h } from "../dom.js";
import { count, duration, plural, roughly, sentence } from "../format.js";
import { healthOf, isTrouble, sortedBlockers, worstTarget } from "./health.js";

/** More blockers or warnings than this are folded away. */
const MAX_OPEN_NOTES = 3;

/** Whether a blocker is about a target that only needs more draws. */
const isOfPrecision = (note) => note?.parameter != null && !isTrouble(note);

/** The run's state. That of a doubtful run is grey, and follows a badge that says "doubtful". */
export function badges(run) {
  const { words, tone } = healthOf(run);
  const badge = (text, colour) => h("span", { class: `badge ${colour}` }, text);
  return run.decision.doubt ? [badge("doubtful", `${tone} doubt`), badge(words, "idle")] : badge(words, tone);
}

export const progressBar = (run) =>
  h("progress", { max: 1, value: run.decision.progress ?? 0, "aria-label": "Progress" });

/**
 * The card with the headline, its reasons, the progress bar and `facts`.
 *
 * `figures` has the run's `history` and a `page` of its targets, or is null until they have come.
 * `advice`, if any, is a button that goes under the reasons.
 */
export function verdict(run, figures, facts, advice) {
  const { tone, headline } = healthOf(run);
  const remark = remarkOn(run, figures);

  const blockers = run.state === "waiting" ? [] : currentBlockers(run, figures?.page);
  const mainBlockers = pickMainBlockers(blockers);
  const otherBlockers = blockers.filter((note) => !mainBlockers.includes(note));

  const blockerMessages = new Set(blockers.map((note) => note.message));
  const warnings = run.decision.warnings.filter((note) => !blockerMessages.has(note.message));
  // A warning that casts doubt explains the headline, so it isn't folded away with the rest.
  const doubts = firstOfEachCode(warnings.filter((note) => note.doubt));
  const otherWarnings = warnings.filter((note) => !doubts.includes(note));

  return h("section", { class: `card verdict ${tone}`, "aria-label": "Verdict" },
    h("div", { role: "status" },
      h("p", { class: "headline" }, headline),
      remark && h("p", {}, remark),
      noteList([...doubts, ...mainBlockers]),
      budgetNotice(run),
    ),
    advice,
    progressBar(run),
    h("dl", { class: "facts" }, facts),
    foldedNotes("What else blocks a stop", otherBlockers, {}),
    foldedNotes("Warnings", otherWarnings, { class: "warnings", open: otherWarnings.length <= MAX_OPEN_NOTES }),
  );
}

/** The blockers of the last check. The first about a target's precision is brought up to date with the table. */
function currentBlockers(run, page) {
  const blockers = sortedBlockers(run);
  const current = worstTarget(run, page)?.blocker;
  const first = blockers.findIndex(isOfPrecision);
  return first >= 0 && isOfPrecision(current) ? blockers.with(first, current) : blockers;
}

/** Sets the forecast beside the budget that it exceeds, in that budget's units. */
function budgetNotice({ spec, decision, draws_per_second }) {
  const { beyond_budget, received, draws_remaining } = decision;
  if (!beyond_budget || decision.stop) return null;
  const isOfDraws = beyond_budget === "max_draws";
  const budget = isOfDraws ? plural(spec.rule.max_draws, "draw") : duration(spec.rule.max_seconds);
  const need = isOfDraws || !draws_per_second
    ? `${roughly(received + draws_remaining)} draws in all`
    : `${duration(draws_remaining / draws_per_second)} more`;
  return h("p", { class: "beyond" },
    `The forecast is beyond the budget of ${budget}: the rule needs about ${need}. `,
    "Raise the budget or loosen the rule.",
  );
}

function noteList(notes) {
  return h("ul", {}, notes.map((note) => h("li", {}, sentence(note.message))));
}

function foldedNotes(title, notes, properties) {
  return notes.length > 0 && h("details", properties, h("summary", {}, title), noteList(notes));
}

function firstOfEachCode(notes) {
  return notes.filter((note) => note === notes.find((other) => other.code === note.code));
}

/** The worst blocker of each kind. Where there is trouble, the ordinary ones can wait. */
function pickMainBlockers(blockers) {
  const urgent = blockers.some(isTrouble) ? blockers.filter(isTrouble) : blockers;
  // Of the targets that only need more draws, the worst speaks for all.
  const worst = urgent.find(isOfPrecision);
  return firstOfEachCode(urgent.filter((note) => note === worst || !isOfPrecision(note))).slice(0, MAX_OPEN_NOTES);
}

/** The sentence under the headline, or null if there is nothing to add. */
function remarkOn({ state, decision }, figures) {
  if (state === "waiting") return "The run exists, and no chain has pushed to it.";
  if (state === "silent") return "Check that the samplers are alive and can reach the service.";

  const lastCheck = figures?.history.checks.at(-1);
  const historyHasTheStop = decision.stop && lastCheck?.reason === decision.reason;
  if (!historyHasTheStop) return null;

  const lateDraws = decision.received - lastCheck.received;
  if (lateDraws > 0) {
    const stop = `It stopped at ${plural(lastCheck.draws, "draw")}.`;
    const late = `The figures below include ${count(lateDraws)} more that came later`;
    const { unmet } = figures.page;
    if (state !== "tolerance_met" || !unmet) return `${stop} ${late}.`;
    return `${stop} ${late}, and with those the rule no longer holds for ${plural(unmet, "target")}.`;
  }

  if (state !== "tolerance_met") return null;
  const met = `Every target meets the rule after ${plural(decision.draws, "draw")}`;
  return decision.doubt ? `${met}, but the estimates may be further off than their MC errors say.` : `${met}.`;
}
