// The table of chains.

import { h } from "../dom.js";
import { ago, count, rate } from "../format.js";
import { table } from "./table.js";

const hasFailed = (chain) => chain.error != null;

/** The run's chains, failed and silent ones first, each with the counts that `summary` has of it. */
export function chainRows(run, summary) {
  const counted = new Map(summary?.chains.map((chain) => [chain.name, chain]));
  const rows = run.chains.map((chain) => ({ ...counted.get(chain.name), ...chain }));
  const isSilent = (chain) => chain.silent && !run.decision.stop;
  return rows.toSorted((a, b) => hasFailed(b) - hasFailed(a) || isSilent(b) - isSilent(a));
}

/** Once a run has stopped, a chain that no longer pushes is doing as it was told. */
function stateOf(chain, { decision }) {
  if (hasFailed(chain)) return ["failed", "bad"];
  if (chain.finished) return ["finished", "idle"];
  if (decision.stop) return ["told to stop", "idle"];
  return chain.silent ? ["silent", "bad"] : ["running", "busy"];
}

const divergences = (chain) => h("span", { class: chain.divergences > 0 && "diverged" }, count(chain.divergences));

const failure = (chain) =>
  h("div", { class: "failure" },
    h("p", {}, "Chain ", h("span", { class: "name" }, chain.name), " failed:"),
    h("pre", { tabindex: 0 }, chain.error),
  );

/** The table, and under it each failed chain's error. One that isn't `live` leaves out the passing state. */
export function chainsTable(run, rows, live) {
  const state = (chain) => {
    const [words, tone] = stateOf(chain, run);
    return h("span", { class: `standing ${tone}` }, words);
  };
  const columns = [
    { title: "Chain", text: true, cell: (chain) => h("span", { class: "name" }, chain.name) },
    live && { title: "State", text: true, cell: state },
    { title: "Divergences", cell: divergences },
    live && { title: "Last push", cell: (chain) => ago(chain.last_push_at, run.now) },
    { title: "Draws/s", cell: (chain) => rate(chain.draws_per_second) },
    { title: "Received", cell: (chain) => count(chain.received) },
    rows.some((chain) => chain.lost) && { title: "Rows lost", cell: (chain) => count(chain.lost) },
    { title: "Burn-in", cell: (chain) => count(chain.burn_in) },
    { title: "Tours", cell: (chain) => count(chain.tours) },
  ];
  return [table("Chains", columns.filter(Boolean), rows), rows.filter(hasFailed).map(failure)];
}
