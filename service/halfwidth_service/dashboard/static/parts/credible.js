// A parameter's credible interval, and the reader's choice between the equal-tailed one and the HDI.

import { UNKNOWN, level, toQuantile } from "../format.js";
import { withStorage } from "../live/storage.js";
import { tabs } from "./section.js";

const STORAGE_KEY = "halfwidth interval";
const DEFAULT_PROBABILITY = 0.95;
const KINDS = { "equal-tailed": "Equal-tailed", hdi: "HDI" };

let kind = withStorage(() => localStorage.getItem(STORAGE_KEY)) === "hdi" ? "hdi" : "equal-tailed";

/** The control that chooses the kind of interval for every page. It calls `redraw` after a change. */
export function intervalChoice(redraw) {
  function choose(chosen) {
    kind = chosen;
    withStorage(() => localStorage.setItem(STORAGE_KEY, kind));
    redraw();
  }
  return tabs("Credible interval", KINDS, kind, choose);
}

/** "95% credible interval" or "95% HDI". `row` is a target, and may be absent. */
export function credibleTitle(row) {
  const probability = level(row?.credible?.probability ?? DEFAULT_PROBABILITY);
  return `${probability} ${kind === "hdi" ? "HDI" : "credible interval"}`;
}

export const credibleMeaning = () => (kind === "hdi" ? "the shortest credible interval" : "equal-tailed");

/** The ends of the chosen interval of a target's parameter, or null if they aren't known. */
export function credibleEnds({ credible }) {
  if (!credible) return null;
  const ends = kind === "hdi" ? [credible.hdi_lower, credible.hdi_upper] : [credible.lower, credible.upper];
  return ends.includes(null) ? null : ends;
}

/** "[1.23, 4.56]" */
export function credibleText(row) {
  const ends = credibleEnds(row)?.map((end) => toQuantile(end, row));
  return ends ? `[${ends.join(", ")}]` : UNKNOWN;
}
