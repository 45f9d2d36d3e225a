// Repeats a request without burdening the service: never while the tab is hidden, and less often the longer it takes.

import { ApiError } from "./api.js";
import { reportContact } from "./connection.js";

/** The pause is this many times as long as the work, so that a watcher takes little of the service. */
const PAUSE_PER_WORK = 10;
/** The pause while the service is down. */
const RETRY_SECONDS = 2;

/**
 * Runs `work` now, and again after each pause until `signal` aborts. Gives a function that ends the pause at once.
 *
 * `pauseLimits()` gives the {shortest, longest} pause, in seconds.
 */
export function poll(work, pauseLimits, signal) {
  let timer;
  let isWorking = false;
  /** Whether a turn was called for that couldn't start, because the tab was hidden or the last one wasn't over. */
  let isDue = false;

  async function takeTurn() {
    isDue = true;
    if (isWorking || document.hidden || signal.aborted) return;
    clearTimeout(timer);
    isDue = false;

    isWorking = true;
    const began = performance.now();
    let failure = null;
    try {
      await work();
    } catch (error) {
      if (error instanceof ApiError) failure = error;
      else reportError(error);
    }
    isWorking = false;
    if (signal.aborted) return;

    reportContact(takeTurn, failure);
    const workSeconds = (performance.now() - began) / 1000;
    timer = setTimeout(takeTurn, 1000 * pauseSeconds(workSeconds, failure));
  }

  function pauseSeconds(workSeconds, failure) {
    if (isDue) return 0;
    const serviceIsDown = failure?.status === 0 || failure?.status === 503;
    if (serviceIsDown) return RETRY_SECONDS;
    const { shortest, longest } = pauseLimits();
    return Math.min(Math.max(PAUSE_PER_WORK * workSeconds, shortest), longest);
  }

  document.addEventListener("visibilitychange", () => isDue && takeTurn(), { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  // Not at once, since `work` may use what the caller has yet to set up.
  queueMicrotask(takeTurn);
  return takeTurn;
}
