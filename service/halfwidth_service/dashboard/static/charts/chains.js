// One parameter, chain by chain: quantile bands over the iterations, and densities.
// Each chart takes one of the `parameters` in the answer of /trace.

import { h, svg } from "../dom.js";
import { count, plural } from "../format.js";
import { band, chart, line, nothingToDraw } from "./frame.js";
import { clamp, extent } from "./scales.js";

const COLOURS = 8;
const NO_DRAWS = "There are no draws to show.";
/** The place of each level in a band's `quantiles`. */
const LEVEL = { p5: 0, p25: 1, median: 2, p75: 3, p95: 4 };
const BURN_IN_LABEL_PIXELS = 52;

/** The CSS class that colours the chain at this index. */
export const colour = (index) => `chain-${index % COLOURS}`;

/** It names no chains when there are more than colours, since it would mislead. `extra` is one more item. */
export function chainLegend({ chains }, extra) {
  return h("ul", { class: "legend", "aria-label": "Chains" },
    chains.length <= COLOURS && chains.map(({ name }, i) => h("li", { class: `name ${colour(i)}` }, name)),
    extra,
  );
}

/** The same for every chain, so that they can be compared. */
function traceAxes(chains) {
  const allBands = chains.flatMap((chain) => chain.bands);
  const pastBurnIn = chains.flatMap((chain) => chain.bands.filter(({ start }) => start >= chain.burn_in));
  const bandsInView = pastBurnIn.length ? pastBurnIn : allBands;
  const [low, high] = extent(bandsInView.flatMap(({ quantiles }) => quantiles));
  // The burn-in's medians may widen the axis by its own length each way. Beyond that they leave the plot.
  const medians = allBands.map(({ quantiles }) => clamp(quantiles[LEVEL.median], 2 * low - high, 2 * high - low));
  const longestChain = Math.max(...chains.map((chain) => chain.bands.at(-1)?.end ?? 1));
  return {
    x: { domain: [0, longestChain], counts: true, title: "iteration" },
    y: { domain: extent([low, high, ...medians], 0.06) },
  };
}

/** The pixels of a line through one quantile at the middle of each band, carried out to both ends of the chain. */
function quantilePath(chain, level, x, y) {
  const bands = chain.bands.filter(({ quantiles }) => quantiles[level] != null);
  if (!bands.length) return [];
  const point = (iteration, { quantiles }) => [x(iteration), y(quantiles[level])];
  const first = bands[0];
  const last = bands.at(-1);
  const middles = bands.map((each) => point((each.start + each.end) / 2, each));
  return [point(first.start, first), ...middles, point(last.end, last)];
}

/** Shades the plot from its left edge up to `iterations`. */
export function burnInShade(iterations, x, height) {
  const width = x(iterations);
  return [
    width > 0 && svg("rect", { class: "burn-in", width, height }),
    width > BURN_IN_LABEL_PIXELS && svg("text", { x: 5, y: height - 6 }, "burn-in"),
  ];
}

/** All chains on one plot, where one that strays stands out. */
export function combinedTraceChart({ chains }) {
  if (!chains.length) return nothingToDraw(NO_DRAWS);
  return chart({
    label: `The median and the middle 90% of the draws of ${plural(chains.length, "chain")}, by iteration.`,
    ...traceAxes(chains),
    marks({ x, y, height }) {
      const path = (chain, level) => quantilePath(chain, level, x, y);
      return [
        burnInShade(Math.max(...chains.map((chain) => chain.burn_in)), x, height),
        svg("g", { "fill-opacity": Math.min(0.16, 0.18 / chains.length) },
          chains.map((chain, i) => band(path(chain, LEVEL.p5), path(chain, LEVEL.p95), `area ${colour(i)}`)),
        ),
        chains.map((chain, i) => [
          line(path(chain, LEVEL.p5), `thread faint ${colour(i)}`),
          line(path(chain, LEVEL.p95), `thread faint ${colour(i)}`),
        ]),
        chains.map((chain, i) => line(path(chain, LEVEL.median), `thread ${colour(i)}`)),
      ];
    },
  });
}

/** A small plot for each chain. */
export function separateTraceCharts({ chains }) {
  if (!chains.length) return nothingToDraw(NO_DRAWS);
  const axes = traceAxes(chains);
  return h("div", { class: "multiples" }, chains.map((chain, i) => oneChainTrace(chain, axes, colour(i))));
}

function oneChainTrace(chain, axes, colourClass) {
  const title = h("h4", {},
    "Chain ", h("span", { class: "name" }, chain.name),
    chain.burn_in > 0 && h("span", { class: "soft" }, ` · burn-in ${count(chain.burn_in)}`),
  );
  const plot = chart({
    label: `Quantile bands of chain ${chain.name}, with a burn-in of ${plural(chain.burn_in, "iteration")}.`,
    small: true,
    ...axes,
    marks({ x, y, height }) {
      const path = (level) => quantilePath(chain, level, x, y);
      return [
        burnInShade(chain.burn_in, x, height),
        svg("g", { "fill-opacity": 0.2 },
          band(path(LEVEL.p5), path(LEVEL.p95), `area ${colourClass}`),
          band(path(LEVEL.p25), path(LEVEL.p75), `area ${colourClass}`),
        ),
        line(path(LEVEL.median), `thread ${colourClass}`),
      ];
    },
  });
  return h("div", {}, title, plot);
}

/** `ends`, if any, are those of a credible interval, which is drawn as a bar along the axis. */
export function densityChart({ edges, chains }, ends) {
  const peak = Math.max(...chains.flatMap((chain) => chain.density));
  if (!edges.length || !(peak > 0)) return nothingToDraw(chains.length ? "The draws have no spread." : NO_DRAWS);

  // Whole numbers have a bin each, and are drawn as steps: a line between them would show mass where there is none.
  const isDiscrete = edges.every((edge, i) => edge === edges[0] + i && Math.abs(edge % 1) === 0.5);
  const valuesOfBin = (i) => (isDiscrete ? [edges[i], edges[i + 1]] : [edges[i] / 2 + edges[i + 1] / 2]);

  return chart({
    label: `The density of the draws of each of ${plural(chains.length, "chain")}.`,
    x: { domain: [edges[0], edges.at(-1)], whole: isDiscrete, title: "value" },
    y: { domain: [0, 1.06 * peak], bare: true },
    marks({ x, y, height }) {
      function curve(chain, chainIndex) {
        const top = chain.density.flatMap((density, i) => valuesOfBin(i).map((value) => [x(value), y(density ?? 0)]));
        const [left] = top[0];
        const [right] = top.at(-1);
        return svg("g", { "fill-opacity": 0.12 / chains.length },
          band(top, [[left, height], [right, height]], `area ${colour(chainIndex)}`),
          line(top, `thread ${colour(chainIndex)}`),
        );
      }
      return [chains.map(curve), ends && line(ends.map((end) => [x(end), height - 2]), "credible")];
    },
  });
}
