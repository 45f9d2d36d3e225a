// Saves a run's summary. A plain link can't carry the token, so the page fetches it.

import { h } from "../dom.js";
import { request, runPath } from "./api.js";

const KEPT_SECONDS = 60;

export async function downloadSummary(run, format) {
  const href = URL.createObjectURL(await request(runPath(run, "summary"), { query: { format }, as: "blob" }));
  h("a", { href, download: `${run.replace(/[^\p{L}\p{N}_.-]+/gu, "_")}-summary.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 1000 * KEPT_SECONDS);
}
