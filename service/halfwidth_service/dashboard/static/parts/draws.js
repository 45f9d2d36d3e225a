// The charts of the latest raw draws, each under its title. `latest` is the answer of /draws.

import { chainLegend } from "../charts/chains.js";
import { rawTraceChart, scatterChart } from "../charts/draws.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { figure, shownChainsNote } from "./figures.js";
import { isLongName } from "./section.js";

function legend(latest) {
  const hasDivergences = latest.chains.some((chain) => chain.divergences.length);
  return chainLegend(latest, hasDivergences && h("li", { class: "divergence" }, "divergence"));
}

/** Which draws are shown. */
function scope({ chains, ensemble, total_chains }) {
  const steps = Math.max(0, ...chains.map((chain) => chain.iterations.length / ensemble));
  const weights = chains.some((chain) => chain.log_weights) ? ", without their weights" : "";
  return `Each chain’s last ${count(steps)} iterations${weights}.${shownChainsNote(chains.length, total_chains)}`;
}

export function rawTraceFigure(latest, parameter) {
  return figure("Latest draws", scope(latest), rawTraceChart(latest, parameter), legend(latest));
}

/**
 * A scatter of two parameters, with a list for each axis.
 *
 * `axes` has the names `across` and `up`, which are among `names`. The reader's choice calls `onChoose(axes)`.
 */
export function scatterFigure(latest, names, axes, onChoose) {
  function axisList(label, axis) {
    const oninput = ({ target }) => onChoose({ ...axes, [axis]: target.value });
    const options = names.map((name) => h("option", { value: name, selected: name === axes[axis] }, name));
    return h("select", { "aria-label": label, oninput }, options);
  }
  const hasCome = latest.parameters.includes(axes.across) && latest.parameters.includes(axes.up);
  return figure("Scatter", scope(latest),
    h("div", { class: names.some(isLongName) ? "axis-lists long" : "axis-lists" },
      axisList("Vertical axis", "up"), "against", axisList("Horizontal axis", "across"),
    ),
    hasCome ? scatterChart(latest, axes.across, axes.up) : h("p", { class: "no-chart" }, "Loading…"),
    legend(latest),
  );
}
