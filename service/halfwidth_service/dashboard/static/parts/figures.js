// The charts of one target, each under its title.

import { densityChart, legend, traceChart, traceCharts } from "../charts/chains.js";
import { courseOf, estimateChart, forecastOf, halfWidthChart } from "../charts/course.js";
import { h } from "../dom.js";
import { count, level } from "../format.js";

export const figure = (title, about, ...content) =>
  h("figure", { class: "card" }, h("figcaption", {}, h("h3", {}, title), h("p", { class: "soft" }, about)), content);

/** `page` is the page of targets that `row` came from. Each figure is made only when it is called for. */
export function figuresOf(row, page, history, trace) {
  const course = courseOf(history, row, page.draws);
  const own = trace.parameters.find(({ name }) => name === row.parameter);
  const shown = own.chains.length;
  const some = shown && shown < trace.chains ? ` The first ${shown} of ${count(trace.chains)} chains.` : "";
  const ahead = forecastOf(course.at(-1)) ? " The forecast is dashed." : "";
  return {
    halfWidth: () => figure("Half-width", `On log axes.${ahead}`, halfWidthChart(course)),
    estimate: () =>
      figure("Running estimate", `With its ${level(page.confidence)} Monte Carlo interval.`, estimateChart(course)),
    trace: () => figure("Trace", `Each chain’s median and middle 90%.${some}`, traceChart(own), legend(own)),
    traces: () =>
      figure("Traces", `The median, middle 50% and middle 90%. Burn-in is shaded.${some}`, traceCharts(own)),
    density: () => figure("Density", `Of each chain, past burn-in.${some}`, densityChart(own), legend(own)),
  };
}
