// Each chain's latest raw draws: one parameter as a trace, and two as a scatter.
// Each chart takes the answer of /draws.

import { svg } from "../dom.js";
import { plural } from "../format.js";
import { burnInShade, colour } from "./chains.js";
import { chart, line, nothingToDraw } from "./frame.js";
import { extent } from "./scales.js";

const NO_DRAWS = "There are no raw draws to show.";

/** A parameter's draws in one chain, each as {iteration, value, diverged}. A value that isn't finite is null. */
function drawsOf(latest, chain, parameter) {
  const values = chain.values[latest.parameters.indexOf(parameter)];
  const diverged = new Set(chain.divergences);
  return chain.iterations.map((iteration, i) => ({ iteration, value: values[i], diverged: diverged.has(i) }));
}

/** One path for all the dots, since thousands of elements would slow every update of the page. */
const dots = (pixels, cssClass) => svg("path", { class: cssClass, d: pixels.map((at) => `M${at}h0`).join("") });

/** Crosses, so that they differ from the draws by more than their colour. */
function divergenceMarks(pixels) {
  const d = pixels.map((at) => `M${at}m-3,-3l6,6m0,-6l-6,6`).join("");
  return pixels.length > 0 && [svg("path", { class: "halo", d }), svg("path", { class: "divergences", d })];
}

/**
 * All chains on one plot.
 *
 * They are set side by side by their last draws: chains of unequal length may have no iteration in common.
 */
export function rawTraceChart(latest, parameter) {
  const lastIterations = latest.chains.map((chain) => chain.iterations.at(-1));
  const endTogether = new Set(lastIterations).size === 1;
  const shifts = lastIterations.map((last) => (endTogether ? 0 : last));
  const chains = latest.chains.map((chain, i) =>
    drawsOf(latest, chain, parameter)
      .map((draw, index) => ({ ...draw, place: draw.iteration - shifts[i], walker: index % latest.ensemble }))
      .filter(({ value }) => value != null),
  );
  const all = chains.flat();
  if (!all.length) return nothingToDraw(NO_DRAWS);

  const places = extent(all.map(({ place }) => place));
  const burnInEnd = Math.max(...latest.chains.map((chain, i) => chain.burn_in - (shifts[i] ?? Infinity)));
  return chart({
    label: `The latest draws of ${plural(chains.length, "chain")}, in order.`,
    x: { domain: places, whole: true, title: endTogether ? "iteration" : "iterations from each chain’s last" },
    y: { domain: extent(all.map(({ value }) => value), 0.05) },
    marks({ x, y, height }) {
      const pixelOf = ({ place, value }) => [x(place), y(value)];
      const walkersOf = (draws) => [...Map.groupBy(draws, ({ walker }) => walker).values()];
      return [
        burnInShade(burnInEnd, x, height),
        chains.map((draws, i) => walkersOf(draws).map((walk) => line(walk.map(pixelOf), `thread raw ${colour(i)}`))),
        divergenceMarks(all.filter(({ diverged }) => diverged).map(pixelOf)),
      ];
    },
  });
}

/** The draws past burn-in, with the parameter `across` on the horizontal axis and `up` on the vertical. */
export function scatterChart(latest, across, up) {
  const chains = latest.chains.map((chain) => {
    const heights = drawsOf(latest, chain, up);
    return drawsOf(latest, chain, across)
      .map((draw, i) => ({ ...draw, height: heights[i].value }))
      .filter(({ iteration, value, height }) => iteration > chain.burn_in && value != null && height != null);
  });
  const all = chains.flat();
  if (!all.length) return nothingToDraw(NO_DRAWS);

  const diverged = all.filter((draw) => draw.diverged);
  return chart({
    label: `${up} against ${across} in ${plural(all.length, "draw")}, with ${plural(diverged.length, "divergence")}.`,
    x: { domain: extent(all.map(({ value }) => value), 0.04), title: across },
    y: { domain: extent(all.map(({ height }) => height), 0.05) },
    marks({ x, y }) {
      const pixelOf = ({ value, height }) => [x(value), y(height)];
      return [
        chains.map((draws, i) => dots(draws.map(pixelOf), `cloud ${colour(i)}`)),
        divergenceMarks(diverged.map(pixelOf)),
      ];
    },
  });
}
