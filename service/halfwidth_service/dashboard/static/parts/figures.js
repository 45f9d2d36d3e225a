// The charts of one target, each under its title.

import { chainLegend, combinedTraceChart, densityChart, separateTraceCharts } from "../charts/chains.js";
import { estimateChart, forecastOf, halfWidthChart, targetHistory } from "../charts/history.js";
import { h } from "../dom.js";
import { count, level } from "../format.js";

/** A card with a title, a line that says what it shows, and its content. */
export function figure(title, about, ...content) {
  const caption = h("figcaption", {}, h("h3", {}, title), h("p", { class: "soft" }, about));
  return h("figure", { class: "card" }, caption, content);
}

/**
 * Gives a function for each figure of the target `row`, so that a page makes only those that it shows.
 *
 * `page`, `history` and `trace` are the answers of /targets, /history and /trace. `row` is from `page`.
 */
export function targetFigures(row, { page, history, trace }) {
  const points = targetHistory(history, row, page.draws);
  const parameter = trace.parameters.find(({ name }) => name === row.parameter);
  const shown = parameter.chains.length;
  const chainsNote = shown && shown < trace.chains ? ` The first ${shown} of ${count(trace.chains)} chains.` : "";
  const forecastNote = forecastOf(points.at(-1)) ? " The forecast is dashed." : "";
  return {
    halfWidth: () => figure("Half-width", `On log axes.${forecastNote}`, halfWidthChart(points)),
    estimate: () =>
      figure("Running estimate", `With its ${level(page.confidence)} Monte Carlo interval.`, estimateChart(points)),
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
      figure("Density", `Of each chain, past burn-in.${chainsNote}`, densityChart(parameter), chainLegend(parameter)),
  };
}
