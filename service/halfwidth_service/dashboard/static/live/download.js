// Saves a run's summary. A plain link can't carry the token, so the page fetches it.

import { h } from "../dom.js";
import { request, runPath } from "./api.js";

/** How long the browser has to save the file before its memory is freed. */
const KEEP_SECONDS = 60;

/** `format` is "csv" or "json". */
export async function downloadSummary(run, format) {
  const blob = await request(runPath(run, "summary"), { query: { format }, as: "blob" });
  const href = URL.createObjectURL(blob);
  const safeName = run.replace(/[^\p{L}\p{N}_.-]+/gu, "_");
  h("a", { href, download: `${safeName}-summary.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 1000 * KEEP_SECONDS);
}
