// The table of targets.

import { h } from "../dom.js";
import { count, fixed, interval, level, roughly, sentence, significant, targetLabel, toError } from "../format.js";
import { isTrouble } from "./health.js";
import { table } from "./table.js";

const TROUBLES = {
  rhat: "R-hat high",
  stuck_chain: "stuck chain",
  chains_disagree: "chains disagree",
  non_finite: "not finite",
};

/** How a target stands against the rule, as [words, tone]. */
export function standingOf({ watched, status, met, need, blocker, rhat }, doubt) {
  if (!watched) return ["not watched", "idle"];
  if (status === "constant") return ["constant", "idle"];
  if (met) return doubt ? ["met, run doubtful", "warn"] : ["met", "good"];
  if (blocker.code === "rhat" && rhat == null) return ["R-hat unknown", "warn"];
  if (isTrouble(blocker)) {
    return [TROUBLES[blocker.code] ?? blocker.code.replaceAll("_", " "), blocker.code === "rhat" ? "warn" : "bad"];
  }
  if (need == null) return ["too few draws", "idle"];
  return [`${need < 10 ? Math.max(need, 1.1).toFixed(1) : roughly(need)}× draws`, "busy"];
}

function standing(row, doubt) {
  const [words, tone] = standingOf(row, doubt);
  const prefix = tone === "busy" ? "needs " : "";
  return h("span", { class: `standing ${tone}`, title: row.blocker && sentence(row.blocker.message) }, prefix + words);
}

/** `link(row)` shows the parameter's name. */
export function targetsTable(run, rows, confidence, link, order) {
  const kind = (row) => h("span", { class: "soft kind" }, targetLabel(row));
  const columns = [
    { title: "Target", sort: "parameter", text: true, cell: (row) => [link(row), " ", kind(row)] },
    { title: "Rule", sort: "worst", text: true, cell: (row) => standing(row, run.decision.doubt) },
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
