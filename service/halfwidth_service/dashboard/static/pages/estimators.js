// One target's MCSE by each estimator. Each costs the service a summary, so they are asked for in turn.

import { h, svg } from "../dom.js";
import { count, essCount, targetKey, toError } from "../format.js";
import { figure } from "../parts/figures.js";
import { LOADING_TEXT, breakable } from "../parts/section.js";
import { table } from "../parts/table.js";
// The service writes this module: see dashboard/__init__.py.
import { ESTIMATORS } from "../estimator-names.js";

/** In a run with more parameters, the estimators are compared only on request. */
const MAX_PARAMETERS_UNASKED = 200;
/** The comparison is renewed this many times less often than the page's other figures. */
const SLOWDOWN = 15;

/** Gives `choose(row)`, which sets the target to compare on, and `figure()`, which shows the comparison. */
export function estimatorComparison(follower, redraw, signal) {
  let target = null;
  /** One for each estimator, or null before the first has come. */
  let rows = null;
  let isRequested = false;
  const isWide = () => follower.run.spec.parameters.length > MAX_PARAMETERS_UNASKED;
  const reload = follower.keepLoaded(load, { loadOnRequest: () => load(0), slowdown: SLOWDOWN });

  async function load(max_age) {
    const loading = target;
    if (!loading || (isWide() && !isRequested)) return;
    const loaded = [];
    for (const estimator of ESTIMATORS) {
      if (estimator === "regenerative" && !loaded[0].tours) continue;
      const query = { parameters: loading.parameter, quantiles: loading.q ?? "", estimator, credible: "none", max_age };
      const { draws, tours, parameters } = await follower.get("summary", query);
      if (loading !== target || signal.aborted) return;
      loaded.push({ estimator, draws, tours, ...estimateOf(parameters[0], loading.statistic) });
      // The first comparison grows row by row. A later one replaces it whole.
      rows ??= loaded;
      redraw();
    }
    rows = loaded;
    isRequested = false;
  }

  function choose(row) {
    if (target?.parameter === row.parameter && targetKey(target) === targetKey(row)) return;
    target = row;
    rows = null;
    reload();
  }

  function requestComparison() {
    isRequested = true;
    reload();
    redraw();
  }

  function compareButton() {
    const properties = { type: "button", onclick: requestComparison, "aria-busy": String(isRequested) };
    return h("button", properties, rows ? "Compare again" : "Compare the estimators");
  }

  function content() {
    if (!rows) return h("div", { class: "no-chart" }, isWide() ? compareButton() : LOADING_TEXT);
    // Draws may have come between the first estimator's summary and the last's.
    const fewest = count(rows[0].draws);
    const most = count(rows.at(-1).draws);
    const draws = fewest === most ? most : `${fewest} to ${most}`;
    return [
      comparisonTable(rows, follower.run.spec.rule.estimator),
      h("p", { class: "soft footnote" }, `From ${draws} draws. `, isWide() && compareButton()),
    ];
  }

  return {
    choose,
    figure: () => figure("Estimators", "If they differ much, the chains are short for their correlation.", content()),
  };
}

/** One target's figures, from the summary of a parameter with at most one quantile. */
function estimateOf(parameter, statistic) {
  if (statistic === "quantile") return parameter.quantiles[0];
  if (statistic === "sd") return parameter.sd_error;
  return parameter.controlled ?? parameter.mean;
}

function comparisonTable(rows, ruleEstimator) {
  const largestMcse = Math.max(...rows.map((row) => row.mcse ?? 0));

  function nameCell({ estimator }) {
    return estimator === ruleEstimator ? h("b", {}, `${estimator} (the rule’s)`) : breakable(estimator);
  }

  function mcseCell({ estimator, mcse }) {
    const percentOfLargest = mcse ? (100 * mcse) / largestMcse : 0;
    const bar = svg("svg", { class: estimator === ruleEstimator ? "bar own" : "bar", "aria-hidden": "true" },
      svg("rect", { width: `${percentOfLargest}%`, height: "100%", rx: 2 }),
    );
    return [bar, toError(mcse, mcse)];
  }

  const columns = [
    { title: "Estimator", text: true, cell: nameCell },
    { title: "MCSE", text: true, cell: mcseCell },
    { title: "ESS", cell: (row) => essCount(row.ess) },
    { title: "Batch", cell: (row) => count(row.batch_size) },
  ];
  return h("div", { class: "compact" }, table("Estimators", columns, rows));
}
