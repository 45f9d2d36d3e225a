// The table of the posterior. A row is a parameter's worst target, as /targets gives it with `fold`.
// A row that has an `array` stands for all of theta[*], and is the worst of them.

import { h } from "../dom.js";
import { count, level, plural, plusMinus, targetLabel, toError, toQuantile, toSpread } from "../format.js";
import { credibleMeaning, credibleText, credibleTitle } from "./credible.js";
import { userText } from "./section.js";
import { table } from "./table.js";
import { hasOnlyMeans, standingColumns } from "./targets.js";

/** The columns from the mean to the credible interval. */
const POSTERIOR_COLUMNS = 5;

/**
 * Makes the table.
 *
 * - `showName(row)` shows a parameter's name, as text or as a link.
 * - `arrays.shown(name)` gives the rows to show under an array, or nothing if it is closed.
 * - `arrays.toggle(name)` opens or closes an array, and `arrays.showMore(name)` asks for more of its rows.
 * - `order` is as for `table`.
 */
export function posteriorTable(run, rows, { showName, arrays, order }) {
  const nameCell = (row) => (row.array ? arrayButton(row.array, arrays) : showName(row));
  const meanColumn = {
    title: "Mean",
    sort: "mean",
    cell: (row) => toError(row.mean, row.mean_mcse),
    span: (row) => row.array && { columns: POSTERIOR_COLUMNS, content: arrayRemark(row, showName) },
  };
  const columns = [
    { title: "Parameter", sort: "parameter", text: true, cell: nameCell },
    meanColumn,
    { title: "± MC error", label: "MC error", cell: (row) => plusMinus(row.mean_half_width, row.mean_mcse) },
    { title: "SD", sort: "sd", cell: (row) => toSpread(row.sd, row) },
    { title: "Median", sort: "median", cell: (row) => toQuantile(row.credible?.median, row) },
    { title: credibleTitle(rows[0]), cell: credibleText },
    ...standingColumns(run, (row) => !hasOnlyMeans(run.spec.rule) && row.watched && `${targetLabel(row)}: `),
  ];
  const lines = rows.flatMap((row) => (row.array ? [row, ...elementLines(row.array, arrays)] : [row]));
  return table("Posterior", columns, lines, { order, stacks: true });
}

function arrayButton({ name }, arrays) {
  const isOpen = Boolean(arrays.shown(name));
  const onclick = () => arrays.toggle(name);
  const properties = { type: "button", class: "fold", "aria-expanded": String(isOpen), onclick };
  return h("button", properties, userText(`${name}[*]`));
}

function arrayRemark(row, showName) {
  const { size, unmet } = row.array;
  const shortfall = unmet ? `, ${count(unmet)} short of the rule` : "";
  return h("p", { class: "soft remark" }, `${plural(size, "parameter")}${shortfall}. Worst: `, showName(row));
}

/** The lines under an open array: its parameters, and a button if there are more. */
function elementLines({ name, size }, arrays) {
  const shown = arrays.shown(name) || [];
  const lines = shown.map((row) => ({ ...row, rowClass: "element" }));
  if (!shown.length || shown.length >= size) return lines;
  const button = h("button", { type: "button", onclick: () => arrays.showMore(name) }, "Show more");
  return [...lines, { wholeLine: [button, h("span", { class: "soft" }, ` ${count(shown.length)} of ${count(size)}`)] }];
}

/** What a reader who publishes the table must know about it. */
export function posteriorFootnote({ draws, confidence }, { rule, controls }) {
  return h("p", { class: "soft footnote" },
    `From ${count(draws)} draws past burn-in. The interval (${credibleMeaning()}) shows the posterior’s spread. `,
    `The MC error is how far the mean may be from the exact posterior mean, with ${level(confidence)} confidence`,
    rule.simultaneous ? " for all targets at once." : ".",
    !hasOnlyMeans(rule) && " ESS and Rule are of each parameter’s worst target.",
    controls && ` The means of ${controls.f.join(", ")} use control variates.`,
  );
}
