// Keeps one run up to date: its state often, and its costlier figures only when it has moved.

import { request, runPath } from "./api.js";
import { poll } from "./poll.js";

const STATE_PATIENCE_SECONDS = 15;
/** A sort or a search should not wait for new figures, so it takes any of the last few paces. */
const READER_PACES = 10;
const MOST_PACES = 30;

/** The staleness allowed, and the least pause, in seconds: 2 for a narrow run, 22 at 10,000 targets. */
const paceOf = ({ spec }) => 2 + Math.floor((spec.parameters.length * (1 + spec.rule.quantiles.length)) / 500);

export class Follower {
  /** The latest answer of GET /v1/runs/{run}: undefined before the first, null if there is no such run. */
  run;
  #name;
  #signal;
  #draw;
  #refreshers = [];

  constructor(name, signal, draw) {
    [this.#name, this.#signal, this.#draw] = [name, signal, () => signal.aborted || draw()];
    // The answer holds every parameter's name, so that of a wide run is asked for less often.
    const pause = () => [1.5 + (this.run?.spec.parameters.length ?? 0) / 2500, 60];
    this.refresh = poll(() => this.#readState(), pause, signal);
  }

  get(route, query) {
    return request(runPath(this.#name, route), { query, signal: this.#signal });
  }

  /**
   * Calls `load(max_age)` and draws again whenever the run has moved, at most once in `slower` paces. The
   * result is a function for when the reader asks for something else: it calls `reload(max_age)` at once.
   */
  keep(load, { reload = load, slower = 1 } = {}) {
    let [seen, settled, asked] = [null, false, false];
    const work = async () => {
      if (!this.run) return;
      const version = `${this.#turn()} ${this.run.decision.received}`;
      // Figures that may be stale will do while draws keep coming, but the last ones must be exact.
      const exact = this.run.decision.stop || version === seen;
      const max_age = exact ? 0 : paceOf(this.run);
      const byReader = asked;
      asked = false;
      try {
        if (byReader) {
          await reload(version === seen && settled ? 0 : READER_PACES * paceOf(this.run));
        } else if (version !== seen || !settled) {
          await load(max_age);
          [seen, settled] = [version, exact];
        }
      } catch (error) {
        asked ||= byReader;
        if (error.code !== "unknown_run") throw error;
      }
      this.#draw();
    };
    const pause = () => [slower, MOST_PACES].map((paces) => paces * (this.run ? paceOf(this.run) : 1));
    const now = poll(work, pause, this.#signal);
    this.#refreshers.push(now);
    return () => {
      asked = true;
      now();
    };
  }

  /** It changes at the turns of a run that the figures should follow without a pause. */
  #turn() {
    const { run } = this;
    return run && JSON.stringify([run.created_at, run.decision.reason, run.decision.draws > 0, run.spec.rule]);
  }

  async #readState() {
    const before = this.#turn();
    try {
      this.run = await request(runPath(this.#name), { signal: this.#signal, seconds: STATE_PATIENCE_SECONDS });
    } catch (error) {
      if (!["unknown_run", "invalid_name", "not_found"].includes(error.code)) throw error;
      this.run = null;
    }
    if (this.#turn() !== before) for (const refresh of this.#refreshers) refresh();
    this.#draw();
  }
}
