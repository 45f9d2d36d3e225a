// One target's MCSE by each estimator. Each costs the service a summary, so they are asked for in turn.

import { h, svg } from "../dom.js";
import { count, targetKey, toError } from "../format.js";
import { figure } from "../parts/figures.js";
import { WORKING } from "../parts/section.js";
import { table } from "../parts/table.js";

const ESTIMATORS = [
  "auto", "batch_means", "overlapping_batch_means", "lugsail", "bartlett", "tukey", "ar_batch_means",
  "ar_batch_means_aic", "initial_sequence", "regenerative", "subsampling",
];
/** Of a wider run, they are compared only on request. */
const WIDEST = 200;
const SLOWER = 15;

/** Gives {choose(row), figure()}. */
export function estimators(follower, redraw, signal) {
  let target = null;
  let found = null;
  let requested = false;
  const isWide = () => follower.run.spec.parameters.length > WIDEST;
  const reload = follower.keep(load, { reload: () => load(0), slower: SLOWER });

  async function load(max_age) {
    const asked = target;
    if (!asked || (isWide() && !requested)) return;
    const rows = [];
    for (const estimator of ESTIMATORS) {
      if (estimator === "regenerative" && !rows[0].tours) continue;
      const query = { parameters: asked.parameter, quantiles: asked.q ?? "", estimator, max_age };
      const { draws, tours, parameters: [own] } = await follower.get("summary", query);
      if (asked !== target || signal.aborted) return;
      rows.push({ estimator, draws, tours, ...estimateOf(own, asked.statistic) });
      // The first comparison grows row by row. A later one replaces it whole.
      found ??= rows;
      redraw();
    }
    [found, requested] = [rows, false];
  }

  function choose(row) {
    if (target?.parameter === row.parameter && targetKey(target) === targetKey(row)) return;
    [target, found] = [row, null];
    reload();
  }

  function compare() {
    requested = true;
    reload();
    redraw();
  }

  function content() {
    const button = isWide() &&
      h("button", { type: "button", onclick: compare, "aria-busy": String(requested) },
        found ? "Compare again" : "Compare the estimators",
      );
    if (!found) return h("div", { class: "no-chart" }, button || WORKING);
    const [fewest, most] = [found[0].draws, found.at(-1).draws].map(count);
    return [
      comparison(found, follower.run.spec.rule.estimator),
      h("p", { class: "soft footnote" }, `From ${fewest === most ? most : `${fewest} to ${most}`} draws. `, button),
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

function comparison(rows, own) {
  const largest = Math.max(...rows.map((row) => row.mcse ?? 0));
  const bar = ({ mcse, estimator }) =>
    svg("svg", { class: estimator === own ? "bar own" : "bar", "aria-hidden": "true" },
      svg("rect", { width: `${mcse ? (100 * mcse) / largest : 0}%`, height: "100%", rx: 2 }),
    );
  const named = ({ estimator }) => (estimator === own ? h("b", {}, `${estimator} (the rule’s)`) : estimator);
  const columns = [
    { title: "Estimator", text: true, cell: named },
    { title: "MCSE", text: true, cell: (row) => [bar(row), toError(row.mcse, row.mcse)] },
    { title: "ESS", cell: (row) => count(row.ess) },
    { title: "Batch", cell: (row) => count(row.batch_size) },
  ];
  return h("div", { class: "compact" }, table("Estimators", columns, rows));
}
