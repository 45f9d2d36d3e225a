// The table of targets. A row is one of the `targets` in the answer of /targets.

import { h } from "../dom.js";
import { count, fixed, interval, level, roughly, sentence, significant, targetLabel, toError } from "../format.js";
import { isTrouble } from "./health.js";
import { table } from "./table.js";

/** For the blockers whose code doesn't read well as it is. */
const BLOCKER_WORDS = { rhat: "R-hat high", non_finite: "not finite" };

/** Gives {words, tone}: how a target stands against the rule. The tone is "busy" if it only needs more draws. */
export function targetStatus({ watched, status, met, need, blocker, rhat }, doubt) {
  if (!watched) return { words: "not watched", tone: "idle" };
  if (status === "constant") return { words: "constant", tone: "idle" };
  if (met && doubt) return { words: "met, run doubtful", tone: "warn" };
  if (met) return { words: "met", tone: "good" };
  if (blocker.code === "rhat" && rhat == null) return { words: "R-hat unknown", tone: "warn" };
  if (isTrouble(blocker)) {
    const words = BLOCKER_WORDS[blocker.code] ?? blocker.code.replaceAll("_", " ");
    return { words, tone: blocker.code === "rhat" ? "warn" : "bad" };
  }
  if (need == null) return { words: "too few draws", tone: "idle" };
  // "1.0× draws" would read as if the rule were met.
  const multiple = need < 10 ? Math.max(need, 1.1).toFixed(1) : roughly(need);
  return { words: `needs ${multiple}× draws`, tone: "busy" };
}

function statusCell(row, doubt) {
  const { words, tone } = targetStatus(row, doubt);
  return h("span", { class: `standing ${tone}`, title: row.blocker && sentence(row.blocker.message) }, words);
}

/** `showName(row)` shows the parameter's name, as text or as a link. `order` is as for `table`. */
export function targetsTable(run, rows, confidence, showName, order) {
  const targetCell = (row) => [showName(row), " ", h("span", { class: "soft kind" }, targetLabel(row))];
  const columns = [
    { title: "Target", sort: "parameter", text: true, cell: targetCell },
    { title: "Rule", sort: "worst", text: true, cell: (row) => statusCell(row, run.decision.doubt) },
    { title: "Estimate", sort: "estimate", cell: (row) => toError(row.estimate, row.mcse) },
    { title: "MCSE", sort: "mcse", cell: (row) => toError(row.mcse, row.mcse) },
    { title: `${level(confidence)} interval`, cell: interval },
    { title: "Half-width", sort: "half_width", cell: (row) => significant(row.half_width) },
    { title: "Tolerance", cell: (row) => significant(row.tolerance) },
    { title: "ESS", sort: "ess", cell: (row) => count(row.ess) },
    { title: "R-hat", sort: "rhat", cell: (row) => fixed(row.rhat, 3) },
  ];
  return table("Targets", columns, rows, order);
}

/** What a reader who publishes the table must know about it. */
export const targetsFootnote = ({ draws }, { rule, controls }) =>
  h("p", { class: "soft footnote" },
    `From ${count(draws)} draws past burn-in. Estimates end at the second digit of their MCSE. `,
    "An interval bounds the Monte Carlo error, and is not a credible interval.",
    rule.simultaneous && " The intervals hold simultaneously.",
    controls && ` The means of ${controls.f.join(", ")} use control variates.`,
  );
