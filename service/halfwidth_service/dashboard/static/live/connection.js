// Says when the service is lost, and since when the page has been out of date.

import { h, show } from "../dom.js";
import { moment, sentence } from "../format.js";

const failures = new Map();
let lastHeard = null;

/** Records how the latest request of `source` went: `error` is null if it was answered. */
export function reportContact(source, error) {
  if (error) failures.set(source, error);
  else failures.delete(source);
  if (!failures.size) lastHeard = Date.now() / 1000;
  if (error?.status === 401) dispatchEvent(new Event("unauthorized"));
  else draw();
}

export function forgetFailures() {
  failures.clear();
  draw();
}

function draw() {
  const [error] = failures.values();
  const since = lastHeard && ` This page is as of ${moment(lastHeard, Date.now() / 1000)}.`;
  document.body.classList.toggle("stale", Boolean(error));
  show(document.getElementById("connection"),
    error && h("p", {},
      h("strong", {}, error.status ? "The service has a problem. " : "Lost the service. "),
      error.code !== "unreachable" && sentence(error.message),
      since,
      " Trying again…",
    ),
  );
}
