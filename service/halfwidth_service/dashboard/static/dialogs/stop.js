// Stopping a run by hand.

import { h } from "../dom.js";
import { request, runPath } from "../live/api.js";
import { openDialog } from "./form.js";

/** Calls `onDone` once the run is stopped. */
export function openStopDialog({ name }, onDone, signal) {
  openDialog({
    title: "Stop this run?",
    content: h("p", {},
      "Each chain of ", h("strong", { class: "name" }, name), " is told to stop at its next push. ",
      "The estimates are kept, and replacing the rule reopens the run.",
    ),
    action: "Stop run",
    dangerous: true,
    send: (_, secret) => request(runPath(name, "stop"), { method: "POST", secret }),
    onDone,
    signal,
  });
}
