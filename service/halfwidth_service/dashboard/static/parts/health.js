// What a run's state and blockers mean to someone who watches it.

import { ago, duration, plural, withDoubt } from "../format.js";

/** Blockers that every sound run has for a while. */
const ORDINARY = [
  "half_width", "mcse_fraction", "min_ess", "min_draws", "min_chains", "too_few_draws", "tours", "few_tours",
  "volume",
];
const STATES = {
  waiting: ["waiting", "idle", "Waiting for the first draws."],
  running: ["running", "busy", "Running, with no sign of trouble."],
  silent: ["silent", "bad", "The samplers have gone silent."],
  tolerance_met: ["tolerance met", "good", "The tolerance is met."],
  max_draws: ["budget spent", "warn", "The budget of draws was spent before the tolerance was met."],
  max_seconds: ["budget spent", "warn", "The budget of time was spent before the tolerance was met."],
  max_divergences: ["too many divergences", "bad", "More transitions diverged than the rule allows."],
  manual: ["stopped by hand", "idle", "It was stopped by hand before the tolerance was met."],
  finished: ["chains ended", "warn", "The chains ended before the tolerance was met."],
};

export const isTrouble = (note) => !ORDINARY.includes(note.code);

/** The warning of a silent chain or of lost draws. A list's entry has no chains to tell it by. */
export const outageOf = (run) =>
  run.decision.warnings.find((note) => ["silent_chain", "lost_draws"].includes(note.code));

/** What is doubtful is shown in amber, unless it is red already. */
export const toneUnderDoubt = (tone, doubt) => (doubt && tone !== "bad" ? "warn" : tone);

/** The state in words, the tone to show it in, and the verdict with any doubt. A list's entry will do. */
export function healthOf(run) {
  const { words, tone, headline } = stateOf(run);
  const { doubt } = run.decision;
  return { words, tone: toneUnderDoubt(tone, doubt), headline: withDoubt(headline, doubt) };
}

function stateOf(run) {
  const [words, tone, headline] = STATES[run.state] ?? [run.state, "idle", "It has stopped."];
  if (run.state === "silent") {
    return { words, tone, headline: `No draws have come for ${duration(run.now - run.last_push_at)}.` };
  }
  const [worry, but] = (run.state === "running" && worryOf(run)) || [];
  if (but) return { words, tone: worry, headline: `Running, but ${but}.` };
  if (run.state === "running" && run.decision.doubt) return { words, tone, headline: "It is still running." };
  return { words, tone, headline };
}

function worryOf(run) {
  const trouble = run.decision.blockers.filter(isTrouble);
  const silent = run.chains?.filter((chain) => chain.silent) ?? [];
  if (trouble.some((note) => note.code !== "rhat")) return ["bad", "more draws alone may not be enough"];
  if (silent.length === 1) return ["warn", `chain ${silent[0].name} has gone silent`];
  if (silent.length) return ["warn", `${plural(silent.length, "chain")} have gone silent`];
  if (outageOf(run)) return ["warn", "some draws haven’t reached the service"];
  if (trouble.length) return ["warn", "the chains haven’t mixed yet"];
  if (budgetComesFirst(run)) return ["warn", "its budget is likely to run out first"];
  if (run.decision.warnings.length && !run.decision.doubt) return ["busy", "see the warnings"];
  return null;
}

export function budgetComesFirst({ spec, decision, draws_per_second: rate }) {
  const left = decision.draws_remaining;
  if (!spec || left == null) return false;
  const { max_draws, max_seconds } = spec.rule;
  if (max_draws != null && decision.received + left > max_draws) return true;
  return max_seconds != null && rate > 0 && decision.eta_seconds != null && decision.eta_seconds < 0.99 * left / rate;
}

/** Trouble first, and otherwise in the service's order, which is worst first. */
export const blockersOf = ({ decision }) => decision.blockers.toSorted((a, b) => isTrouble(b) - isTrouble(a));

export const heldUpBy = (run) => blockersOf(run).find((note) => note.parameter != null)?.parameter;

/** It doesn't count down between pushes: a sampler that has died would seem to be getting on. */
export const secondsLeft = ({ state, decision }) => (state === "running" ? decision.eta_seconds : null);

export const lastPush = ({ last_push_at: at, now }) => (at == null ? "no push yet" : `last push ${ago(at, now)}`);
