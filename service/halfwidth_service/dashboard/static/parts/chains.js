// The table of chains.

import { h } from "../dom.js";
import { ago, count, rate, sentence } from "../format.js";
import { userText } from "./section.js";
import { table } from "./table.js";

/** What a note about one chain makes of its state, gravest first. */
const SYMPTOMS = [
  { code: "stuck_chain", words: "stuck", tone: "bad" },
  { code: "chains_disagree", words: "disagrees", tone: "bad" },
  { code: "new_region", words: "in a new region", tone: "warn" },
  { code: "transient", words: "starts far out", tone: "warn" },
];

const hasFailed = (chain) => chain.error != null;

/** Once a run has stopped, a chain that no longer pushes is doing as it was told, unless the service warns of it. */
function isSilent(chain, { decision }) {
  return chain.silent && (!decision.stop || decision.warnings.some((note) => note.code === "silent_chain"));
}

/** Gives {words, tone, message} for the gravest of the notes about a chain, or undefined if there is none. */
function symptomOf(chain, notes) {
  for (const symptom of SYMPTOMS) {
    const note = notes.find(({ code, chain: name }) => code === symptom.code && name === chain.name);
    if (note) return { ...symptom, message: sentence(note.message) };
    // The notes name only one stuck chain for each parameter.
    if (symptom.code === "stuck_chain" && chain.stuck) return symptom;
  }
}

/**
 * The run's chains, with those that have failed, show a symptom or are silent first.
 *
 * `summaries` are the `chains` of a summary, which add each chain's burn-in and tours. The blockers of `targets`
 * add the symptoms that the decision leaves out.
 */
export function chainRows(run, summaries, targets) {
  const summaryByName = new Map(summaries.map((chain) => [chain.name, chain]));
  const { blockers, warnings } = run.decision;
  const notes = [...blockers, ...warnings, ...targets.map((row) => row.blocker)].filter((note) => note?.chain != null);
  // A chain's own count is the more recent, but only a summary leaves out a burn-in that can change.
  const burnInVaries = run.spec.burn_in === "auto" || run.spec.rule.discard;
  const rows = run.chains.map((chain) => {
    const summary = summaryByName.get(chain.name);
    const divergences = burnInVaries ? summary?.divergences : chain.divergences;
    return { ...summary, ...chain, divergences, symptom: symptomOf(chain, notes) };
  });
  const gravity = (chain) => 4 * hasFailed(chain) + 2 * Boolean(chain.symptom) + Boolean(isSilent(chain, run));
  return rows.toSorted((a, b) => gravity(b) - gravity(a));
}

/** The table, and under it each failed chain's error. One that isn't `live` leaves out what soon changes. */
export function chainsTable(run, rows, { live }) {
  const anyHas = (field) => rows.some((chain) => chain[field]);
  const showsState = live || anyHas("symptom") || rows.some(hasFailed);
  const columns = [
    { title: "Chain", text: true, cell: (chain) => userText(chain.name) },
    showsState && { title: "State", label: "", text: true, cell: (chain) => stateCell(chain, run) },
    { title: "Divergences", cell: divergencesCell },
    live && { title: "Last push", cell: (chain) => ago(chain.last_push_at, run.now) },
    anyHas("draws_per_second") && { title: "Draws/s", cell: (chain) => rate(chain.draws_per_second) },
    { title: "Received", cell: (chain) => count(chain.received) },
    anyHas("lost") && { title: "Rows lost", cell: (chain) => count(chain.lost) },
    { title: "Burn-in", cell: (chain) => count(chain.burn_in) },
    anyHas("tours") && { title: "Tours", cell: (chain) => count(chain.tours) },
  ];
  return [table("Chains", columns.filter(Boolean), rows, { stacks: true }), rows.filter(hasFailed).map(failure)];
}

function stateCell(chain, run) {
  const state = (words, tone, title) => h("span", { class: `standing ${tone}`, title }, words);
  if (hasFailed(chain)) return state("failed", "bad");
  if (chain.symptom) return state(chain.symptom.words, chain.symptom.tone, chain.symptom.message);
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
