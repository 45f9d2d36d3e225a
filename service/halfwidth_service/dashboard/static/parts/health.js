// What a run's state, blockers and doubt mean to someone who watches it.
//
// A `run` here is the answer of GET /v1/runs/{run}, or an entry of the list, which has no `spec` and no `chains`.
// A tone is the CSS class that gives a colour: good (green), busy (blue), warn (amber), bad (red) or idle (grey).

import { ago, duration, plural, withDoubt } from "../format.js";

/** Blockers that every sound run has for a while. */
const ORDINARY_BLOCKERS = [
  "half_width", "mcse_fraction", "ess", "min_ess", "min_draws", "min_chains", "too_few_draws", "tours", "few_tours",
  "volume", "few_visits",
];
const OUTAGE_WARNINGS = ["silent_chain", "lost_draws"];

/** `words` go on a badge, and `headline` at the top of the verdict. */
const state = (words, tone, headline) => ({ words, tone, headline });
const STATES = {
  waiting: state("waiting", "idle", "Waiting for the first draws."),
  tolerance_met: state("tolerance met", "good", "The tolerance is met."),
  max_draws: state("budget spent", "warn", "The budget of draws was spent before the tolerance was met."),
  max_seconds: state("budget spent", "warn", "The budget of time was spent before the tolerance was met."),
  max_divergences: state("too many divergences", "bad", "More transitions diverged than the rule allows."),
  manual: state("stopped by hand", "idle", "It was stopped by hand before the tolerance was met."),
  finished: state("chains ended", "warn", "The chains ended before the tolerance was met."),
};

/** Whether a blocker is a sign of something wrong, and not just of too few draws. */
export const isTrouble = (note) => Boolean(note.doubt) || !ORDINARY_BLOCKERS.includes(note.code);

/** The warning of a silent chain or of lost draws, if there is one. */
export const outageWarning = (run) => run.decision.warnings.find((note) => OUTAGE_WARNINGS.includes(note.code));

/** What is doubtful is shown in amber, unless it is red already. */
export const toneUnderDoubt = (tone, doubt) => (doubt && tone !== "bad" ? "warn" : tone);

/** Gives {words, tone, headline} for a run. The tone and the headline take its doubt into account. */
export function healthOf(run) {
  const { words, tone, headline } = stateOf(run);
  const { doubt } = run.decision;
  return state(words, toneUnderDoubt(tone, doubt), withDoubt(headline, doubt));
}

function stateOf(run) {
  if (run.state === "running") return runningState(run);
  if (run.state === "silent") {
    return state("silent", "bad", `No draws have come for ${duration(run.now - run.last_push_at)}.`);
  }
  return STATES[run.state] ?? state(run.state, "idle", "It has stopped.");
}

/** The headline names the gravest thing that is wrong. */
function runningState(run) {
  const runningBut = (tone, worry) => state("running", tone, `Running, but ${worry}.`);
  const trouble = run.decision.blockers.filter(isTrouble);
  const silent = run.chains?.filter((chain) => chain.silent) ?? [];
  if (trouble.some((note) => note.code !== "rhat")) return runningBut("bad", "more draws alone may not be enough");
  if (silent.length === 1) return runningBut("warn", `chain ${silent[0].name} has gone silent`);
  if (silent.length) return runningBut("warn", `${plural(silent.length, "chain")} have gone silent`);
  if (outageWarning(run)) return runningBut("warn", "some draws haven’t reached the service");
  if (trouble.length) return runningBut("warn", "the chains haven’t mixed yet");
  if (run.decision.beyond_budget) return runningBut("warn", "its budget is likely to run out first");
  if (run.decision.doubt) return state("running", "busy", "It is still running.");
  if (run.decision.warnings.length) return runningBut("busy", "see the warnings");
  return state("running", "busy", "Running, with no sign of trouble.");
}

/** The blockers: trouble first, and otherwise in the service's order, which is worst first. */
export const sortedBlockers = ({ decision }) => decision.blockers.toSorted((a, b) => isTrouble(b) - isTrouble(a));

/**
 * The worst target, if there is one. `page` is the first page of the run's targets, or absent until that has come.
 *
 * The table covers more draws than the last check did, so its first row takes the place of the check's worst target.
 * But if that row meets the rule while the run goes on, only the check can say what the run waits for.
 */
export function worstTarget({ decision }, page) {
  const row = page?.targets[0];
  const isAheadOfCheck = row?.met && !decision.stop;
  return isAheadOfCheck ? (decision.worst ?? row) : (row ?? decision.worst);
}

/** It doesn't count down between pushes: a sampler that has died would seem to be getting on. */
export const secondsLeft = (run) => (run.state === "running" ? run.decision.eta_seconds : null);

/** "last push 3 min ago" */
export function lastPush({ last_push_at, now }) {
  return last_push_at == null ? "no push yet" : `last push ${ago(last_push_at, now)}`;
}
