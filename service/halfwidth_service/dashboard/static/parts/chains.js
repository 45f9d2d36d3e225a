// The table of chains.

import { h } from "../dom.js";
import { ago, count, rate } from "../format.js";
import { table } from "./table.js";

/** The run's chains, silent ones first, each with its `burn_in` and `tours` if `summary` has them. */
export function chainRows(run, summary) {
  const counted = new Map(summary?.chains.map((chain) => [chain.name, chain]));
  const rows = run.chains.map((chain) => ({ ...counted.get(chain.name), ...chain }));
  return run.decision.stop ? rows : rows.toSorted((a, b) => b.silent - a.silent);
}

/** Once a run has stopped, a chain that no longer pushes is doing as it was told. */
function stateOf(chain, { decision }) {
  if (chain.finished) return ["finished", "idle"];
  if (decision.stop) return ["told to stop", "idle"];
  return chain.silent ? ["silent", "bad"] : ["running", "busy"];
}

/** A table that isn't `live` leaves out what is true only at this moment. */
export function chainsTable(run, rows, live) {
  const state = (chain) => {
    const [words, tone] = stateOf(chain, run);
    return h("span", { class: `standing ${tone}` }, words);
  };
  const columns = [
    { title: "Chain", text: true, cell: (chain) => h("span", { class: "name" }, chain.name) },
    live && { title: "State", text: true, cell: state },
    live && { title: "Last push", cell: (chain) => ago(chain.last_push_at, run.now) },
    { title: "Draws/s", cell: (chain) => rate(chain.draws_per_second) },
    { title: "Received", cell: (chain) => count(chain.received) },
    rows.some((chain) => chain.lost) && { title: "Rows lost", cell: (chain) => count(chain.lost) },
    { title: "Burn-in", cell: (chain) => count(chain.burn_in) },
    { title: "Tours", cell: (chain) => count(chain.tours) },
  ];
  return table("Chains", columns.filter(Boolean), rows);
}
