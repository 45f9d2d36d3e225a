// The table of chains.

import { h } from "../dom.js";
import { ago, count, rate } from "../format.js";
import { userText } from "./section.js";
import { table } from "./table.js";

const hasFailed = (chain) => chain.error != null;

/** Once a run has stopped, a chain that no longer pushes is doing as it was told, unless the service warns of it. */
function isSilent(chain, { decision }) {
  return chain.silent && (!decision.stop || decision.warnings.some((note) => note.code === "silent_chain"));
}

/**
 * The run's chains, failed and silent ones first.
 *
 * `summaries` are the `chains` of a summary, which add each chain's burn-in and tours.
 */
export function chainRows(run, summaries = []) {
  const summaryByName = new Map(summaries.map((chain) => [chain.name, chain]));
  const rows = run.chains.map((chain) => {
    const summary = summaryByName.get(chain.name);
    // A chain's own count is the more recent, but only a summary leaves out an automatic burn-in.
    const divergences = run.spec.burn_in === "auto" ? summary?.divergences : chain.divergences;
    return { ...summary, ...chain, divergences };
  });
  return rows.toSorted((a, b) => hasFailed(b) - hasFailed(a) || isSilent(b, run) - isSilent(a, run));
}

/** The table, and under it each failed chain's error. One that isn't `live` leaves out what soon changes. */
export function chainsTable(run, rows, { live }) {
  const columns = [
    { title: "Chain", text: true, cell: (chain) => userText(chain.name) },
    live && { title: "State", text: true, cell: (chain) => stateCell(chain, run) },
    { title: "Divergences", cell: divergencesCell },
    live && { title: "Last push", cell: (chain) => ago(chain.last_push_at, run.now) },
    { title: "Draws/s", cell: (chain) => rate(chain.draws_per_second) },
    { title: "Received", cell: (chain) => count(chain.received) },
    rows.some((chain) => chain.lost) && { title: "Rows lost", cell: (chain) => count(chain.lost) },
    { title: "Burn-in", cell: (chain) => count(chain.burn_in) },
    { title: "Tours", cell: (chain) => count(chain.tours) },
  ];
  return [table("Chains", columns.filter(Boolean), rows), rows.filter(hasFailed).map(failure)];
}

function stateCell(chain, run) {
  const state = (words, tone) => h("span", { class: `standing ${tone}` }, words);
  if (hasFailed(chain)) return state("failed", "bad");
  if (chain.finished) return state("finished", "idle");
  if (isSilent(chain, run)) return state("silent", "bad");
  return run.decision.stop ? state("told to stop", "idle") : state("running", "busy");
}

function divergencesCell({ divergences }) {
  return h("span", { class: divergences > 0 && "diverged" }, count(divergences));
}

function failure(chain) {
  return h("div", { class: "failure" },
    h("p", {}, "Chain ", userText(chain.name), " failed:"),
    h("pre", { tabindex: 0 }, chain.error),
  );
}
