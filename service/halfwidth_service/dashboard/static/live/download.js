// Saves a run's summary or report. A plain link can't carry the token, so the page fetches it.

import { h } from "../dom.js";
import { request, runPath } from "./api.js";

/** How long the browser has to save the file before its memory is freed. */
const KEEP_SECONDS = 60;

/** `format` is "csv" or "json" for the summary, or "html" for the report. */
export async function downloadRun(run, format) {
  const isReport = format === "html";
  const route = isReport ? "report" : "summary";
  const blob = await request(runPath(run, route), { query: isReport ? {} : { format }, as: "blob" });
  const href = URL.createObjectURL(blob);
  const safeName = run.replace(/[^\p{L}\p{N}_.-]+/gu, "_");
  h("a", { href, download: `${safeName}-${route}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 1000 * KEEP_SECONDS);
}
