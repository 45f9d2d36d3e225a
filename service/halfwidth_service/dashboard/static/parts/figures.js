// The charts of one target, each under its title.

import { chainLegend, combinedTraceChart, densityChart, separateTraceCharts } from "../charts/chains.js";
import { estimateChart, forecastOf, halfWidthChart, targetHistory } from "../charts/history.js";
import { h } from "../dom.js";
import { count, level } from "../format.js";
import { credibleEnds, credibleTitle } from "./credible.js";

/** A card with a title, a line that says what it shows, and its content. */
export function figure(title, about, ...content) {
  const caption = h("figcaption", {}, h("h3", {}, title), h("p", { class: "soft" }, about));
  return h("figure", { class: "card" }, caption, content);
}

/** Says so if only the first `shown` of `total` chains are drawn. */
export function shownChainsNote(shown, total) {
  return shown && shown < total ? ` The first ${shown} of ${count(total)} chains.` : "";
}

/**
 * Gives a function for each figure of the target `row`, so that a page makes only those that it shows.
 *
 * `page`, `history` and `trace` are the answers of /targets, /history and /trace. `row` is from `page`.
 */
export function targetFigures(row, { page, history, trace }) {
  const points = targetHistory(history, row, page.draws);
  const parameter = trace.parameters.find(({ name }) => name === row.parameter);
  const chainsNote = shownChainsNote(parameter.chains.length, trace.chains);
  const ends = credibleEnds(row);
  const barNote = ends ? ` The bar is the ${credibleTitle(row)}.` : "";
  const forecastNote = forecastOf(points.at(-1)) ? " The forecast is dashed." : "";
  return {
    error: () =>
      figure("MC error", `At ${level(page.confidence)} confidence.${forecastNote}`, halfWidthChart(points)),
    estimate: () => figure("Running estimate", "The band is ± the MC error.", estimateChart(points)),
    trace: () =>
      figure("Trace", `Each chain’s median and middle 90%.${chainsNote}`,
        combinedTraceChart(parameter),
        chainLegend(parameter),
      ),
    traces: () =>
      figure("Traces", `The median, middle 50% and middle 90%. Burn-in is shaded.${chainsNote}`,
        separateTraceCharts(parameter),
      ),
    density: () =>
      figure("Density", `Of each chain.${barNote}${chainsNote}`, densityChart(parameter, ends), chainLegend(parameter)),
  };
}
