// Repeats a piece of work gently: never while the tab is hidden, and less often the longer it takes.

import { ApiError } from "./api.js";
import { reportContact } from "./connection.js";

/** The pause is at least this many times the work, so that a watcher takes little of the service. */
const REST = 10;
const RETRY_SECONDS = 2;

/**
 * Runs `work` now, and again after each pause until `signal` aborts. `pause()` gives the shortest and the
 * longest pause, in seconds. The result is a function that ends the pause at once.
 */
export function poll(work, pause, signal) {
  let timer;
  let busy = false;
  let wanted = false;

  async function run() {
    wanted = true;
    if (busy || document.hidden || signal.aborted) return;
    clearTimeout(timer);
    [busy, wanted] = [true, false];
    const began = performance.now();
    let failure = null;
    try {
      await work();
    } catch (error) {
      if (error instanceof ApiError) failure = error;
      else reportError(error);
    }
    busy = false;
    if (signal.aborted) return;
    reportContact(run, failure);
    const [shortest, longest] = pause();
    const rest = Math.min(Math.max((REST * (performance.now() - began)) / 1000, shortest), longest);
    const away = failure && (failure.status === 0 || failure.status === 503);
    timer = setTimeout(run, wanted ? 0 : 1000 * (away ? RETRY_SECONDS : rest));
  }

  document.addEventListener("visibilitychange", () => wanted && run(), { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  queueMicrotask(run);
  return run;
}
