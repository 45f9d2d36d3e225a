// Says when the service is lost, and since when the page has been out of date.

import { h, render } from "../dom.js";
import { clockTime, sentence } from "../format.js";

/** The error of each poller whose latest request failed. */
const failures = new Map();
/** When no poller was last failing, in seconds since 1970. */
let upToDateAt = null;

/** Records how the latest request of `poller` went: `error` is null if it was answered. */
export function reportContact(poller, error) {
  if (error) failures.set(poller, error);
  else failures.delete(poller);
  if (!failures.size) upToDateAt = Date.now() / 1000;
  if (error?.status === 401) dispatchEvent(new Event("unauthorized"));
  else drawBanner();
}

export function forgetFailures() {
  failures.clear();
  drawBanner();
}

function drawBanner() {
  const [error] = failures.values();
  document.body.classList.toggle("stale", Boolean(error));
  render(document.getElementById("connection"), error && banner(error));
}

function banner(error) {
  return h("p", {},
    h("strong", {}, error.status ? "The service has a problem. " : "Lost the service. "),
    error.code !== "unreachable" && sentence(error.message),
    upToDateAt && ` This page is as of ${clockTime(upToDateAt, Date.now() / 1000)}.`,
    " Trying again…",
  );
}
