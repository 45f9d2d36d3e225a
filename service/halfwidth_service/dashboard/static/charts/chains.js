// One parameter, chain by chain: quantile bands over the iterations, and densities.

import { h, svg } from "../dom.js";
import { count, plural } from "../format.js";
import { band, chart, line, nothingToDraw } from "./frame.js";
import { extent } from "./scales.js";

const COLOURS = 8;
const colour = (i) => `chain-${i % COLOURS}`;
const NO_DRAWS = "There are no draws to show.";

/** With more chains than colours, a legend would mislead. */
export const legend = ({ chains }) =>
  h("ul", { class: "legend", "aria-label": "Chains" },
    chains.length <= COLOURS && chains.map(({ name }, i) => h("li", { class: `name ${colour(i)}` }, name)),
  );

/** The same for every chain, so that they can be compared. The burn-in may leave the plot. */
function traceAxes(chains) {
  const settled = chains.flatMap((chain) => chain.bands.filter(({ start }) => start >= chain.burn_in));
  const bands = settled.length ? settled : chains.flatMap((chain) => chain.bands);
  const medians = chains.flatMap((chain) => chain.bands.map(({ quantiles }) => quantiles[2]));
  const [low, high] = extent(bands.flatMap(({ quantiles }) => quantiles));
  const near = medians.map((median) => Math.min(Math.max(median, 2 * low - high), 2 * high - low));
  const longest = Math.max(...chains.map((chain) => chain.bands.at(-1)?.end ?? 1));
  return {
    x: { domain: [0, longest], counts: true, title: "iteration" },
    y: { domain: extent([low, high, ...near], 0.06) },
  };
}

/** The quantile number `level` at the middle of each band, carried out to both ends of the chain. */
function through({ bands }, level, x, y) {
  const known = bands.filter(({ quantiles }) => quantiles[level] != null);
  return known.flatMap(({ start, end, quantiles }, i) =>
    [...(i ? [] : [start]), (start + end) / 2, ...(i + 1 < known.length ? [] : [end])].map((at) => [
      x(at),
      y(quantiles[level]),
    ]),
  );
}

function burnIn(iterations, x, height) {
  const width = x(iterations);
  return [
    width > 0 && svg("rect", { class: "burn-in", width, height }),
    width > 52 && svg("text", { x: 5, y: height - 6 }, "burn-in"),
  ];
}

/** All chains on one plot, where one that strays stands out. */
export function traceChart({ chains }) {
  if (!chains.length) return nothingToDraw(NO_DRAWS);
  return chart({
    label: `The median and the middle 90% of the draws of ${plural(chains.length, "chain")}, by iteration.`,
    ...traceAxes(chains),
    marks: (x, y, _, height) => [
      burnIn(Math.max(...chains.map((chain) => chain.burn_in)), x, height),
      svg("g", { "fill-opacity": Math.min(0.16, 0.18 / chains.length) },
        chains.map((chain, i) => band(through(chain, 0, x, y), through(chain, 4, x, y), `area ${colour(i)}`)),
      ),
      chains.map((chain, i) => [0, 4].map((k) => line(through(chain, k, x, y), `thread faint ${colour(i)}`))),
      chains.map((chain, i) => line(through(chain, 2, x, y), `thread ${colour(i)}`)),
    ],
  });
}

/** A small plot for each chain. */
export function traceCharts({ chains }) {
  if (!chains.length) return nothingToDraw(NO_DRAWS);
  const axes = traceAxes(chains);
  const one = (chain, i) =>
    h("div", {},
      h("h4", {},
        "Chain ", h("span", { class: "name" }, chain.name),
        chain.burn_in > 0 && h("span", { class: "soft" }, ` · burn-in ${count(chain.burn_in)}`),
      ),
      chart({
        label: `Quantile bands of chain ${chain.name}, with a burn-in of ${plural(chain.burn_in, "iteration")}.`,
        small: true,
        ...axes,
        marks: (x, y, _, height) => [
          burnIn(chain.burn_in, x, height),
          svg("g", { "fill-opacity": 0.2 },
            [0, 1].map((k) => band(through(chain, k, x, y), through(chain, 4 - k, x, y), `area ${colour(i)}`)),
          ),
          line(through(chain, 2, x, y), `thread ${colour(i)}`),
        ],
      }),
    );
  return h("div", { class: "multiples" }, chains.map(one));
}

export function densityChart({ edges, chains }) {
  const peak = Math.max(...chains.flatMap((chain) => chain.density));
  if (!edges.length || !(peak > 0)) return nothingToDraw(chains.length ? "The draws have no spread." : NO_DRAWS);
  // Whole numbers have a bin each, and a line between them would show mass where there is none.
  const discrete = edges.every((edge, i) => edge === edges[0] + i && Math.abs(edge % 1) === 0.5);
  const outline = (density, x, y) =>
    density.flatMap((value, i) =>
      (discrete ? [edges[i], edges[i + 1]] : [edges[i] / 2 + edges[i + 1] / 2]).map((at) => [x(at), y(value ?? 0)]),
    );
  return chart({
    label: `The density of the draws of each of ${plural(chains.length, "chain")}.`,
    x: { domain: [edges[0], edges.at(-1)], whole: discrete, title: "value" },
    y: { domain: [0, 1.06 * peak], bare: true },
    marks: (x, y, _, height) =>
      chains.map(({ density }, i) => {
        const top = outline(density, x, y);
        return svg("g", { "fill-opacity": 0.12 / chains.length },
          band(top, [[top[0][0], height], [top.at(-1)[0], height]], `area ${colour(i)}`),
          line(top, `thread ${colour(i)}`),
        );
      }),
  });
}
