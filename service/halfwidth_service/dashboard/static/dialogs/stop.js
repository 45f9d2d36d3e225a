// Stopping a run by hand.

import { h } from "../dom.js";
import { request, runPath } from "../live/api.js";
import { dialog } from "./form.js";

export function stopRun({ name }, done, signal) {
  dialog({
    title: "Stop this run?",
    content: h("p", {},
      "Each chain of ", h("strong", { class: "name" }, name), " is told to stop at its next push. ",
      "The estimates are kept, and replacing the rule reopens the run.",
    ),
    action: "Stop run",
    dangerous: true,
    send: (_, secret) => request(runPath(name, "stop"), { method: "POST", secret }),
    done,
    signal,
  });
}
