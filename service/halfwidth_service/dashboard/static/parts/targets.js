// The table of targets. A row is one of the `targets` in the answer of /targets.

import { h } from "../dom.js";
import {
  count, essCount, fixed, level, neededCount, plusMinus, roughly, sentence, targetLabel, toError,
} from "../format.js";
import { isTrouble } from "./health.js";
import { table } from "./table.js";

/** For the blockers whose code doesn't read well as it is. */
const BLOCKER_WORDS = { rhat: "R-hat high", non_finite: "not finite", transient: "starts far out" };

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

export const hasOnlyMeans = (rule) => rule.means && !rule.sds && !rule.quantiles.length;

/** The last columns of a table: how a target stands. `prefix(row)` may give words to put before its status. */
export function standingColumns(run, prefix = () => null) {
  function statusCell(row) {
    const { words, tone } = targetStatus(row, run.decision.doubt);
    const title = row.blocker && sentence(row.blocker.message);
    return h("span", { class: `standing ${tone}`, title }, prefix(row), words);
  }
  return [
    { title: "ESS", sort: "ess", cell: (row) => essCount(row.ess) },
    { title: "ESS needed", label: "needed", cell: (row) => neededCount(row.ess_needed) },
    { title: "R-hat", sort: "rhat", cell: (row) => fixed(row.rhat, 3) },
    { title: "Rule", label: "", sort: "worst", text: true, cell: statusCell },
  ];
}

/** `showName(row)` shows the parameter's name, as text or as a link. `order` is as for `table`. */
export function targetsTable(run, rows, { showName, order }) {
  const targetCell = (row) => [showName(row), " ", h("span", { class: "soft kind" }, targetLabel(row))];
  const columns = [
    { title: "Target", sort: "parameter", text: true, cell: targetCell },
    { title: "Estimate", sort: "estimate", cell: (row) => toError(row.estimate, row.mcse) },
    { title: "± MC error", label: "MC error", sort: "half_width", cell: (row) => plusMinus(row.half_width, row.mcse) },
    { title: "Tolerance", cell: (row) => plusMinus(row.tolerance, row.tolerance) },
    { title: "MCSE", sort: "mcse", cell: (row) => toError(row.mcse, row.mcse) },
    ...standingColumns(run),
  ];
  return table("Targets", columns, rows, { order, stacks: true });
}

/** What a reader who publishes the table must know about it. */
export const targetsFootnote = ({ draws, confidence }, { rule, controls }) =>
  h("p", { class: "soft footnote" },
    `From ${count(draws)} draws past burn-in. `,
    `The MC error is how far an estimate may be from its exact value, with ${level(confidence)} confidence`,
    rule.simultaneous ? " for all targets at once." : ".",
    " The tolerance is the largest that the rule allows.",
    controls && ` The means of ${controls.f.join(", ")} use control variates.`,
  );
