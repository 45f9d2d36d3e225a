// Changing how much of each chain is discarded: the control beside the traces, and the button for a blocker's advice.

import { h } from "../dom.js";
import { discardWords } from "../parts/rule.js";
import { openDialog } from "./form.js";
import { changeRule, reopeningNotice } from "./rule.js";

/** It asks first, since a change of the rule can stop the samplers, or reopen a run that has stopped. */
function openDiscardDialog(run, changes, onDone, signal) {
  openDialog({
    title: `Discard ${discardWords(changes.discard)}?`,
    content: [
      h("p", {},
        "This holds for every parameter, and the rule is checked again at once. ",
        "No draws are deleted, so you can change it back.",
      ),
      reopeningNotice(run),
    ],
    action: "Change burn-in",
    send: (_, secret) => changeRule(run.name, changes, secret),
    onDone,
    signal,
  });
}

/** Calls `onDone` once the rule is replaced. */
export function discardControl(run, onDone, signal) {
  const { discard } = run.spec.rule;
  const isAutomatic = discard === "auto";

  function ask(form, chosen) {
    function showNewRule() {
      // A field that was typed in would otherwise ignore every later change of the rule.
      form.reset();
      onDone();
    }
    openDiscardDialog(run, { discard: chosen }, showNewRule, signal);
  }

  function onsubmit(event) {
    event.preventDefault();
    const percent = event.target.elements.percent.valueAsNumber;
    ask(event.target, withoutRoundingError(percent / 100));
  }

  const input = h("input", {
    type: "number", name: "percent", min: 0, max: 99, step: "any", required: true,
    value: isAutomatic ? null : withoutRoundingError(100 * discard),
    placeholder: isAutomatic && "auto",
  });
  return h("form", { class: "inline", "aria-label": "Burn-in", onsubmit },
    h("label", {}, "Discard the first ", input, " %"),
    h("button", {}, "Apply"),
    !isAutomatic && h("button", { type: "button", onclick: ({ target }) => ask(target.form, "auto") }, "Auto"),
  );
}

const withoutRoundingError = (value) => Number(value.toPrecision(12));

/** The button that follows the advice of one of `notes`, or null if none has any. */
export function adviceButton(run, notes, onDone, signal) {
  const advice = notes.find((note) => note?.advice?.discard != null)?.advice;
  if (!advice || advice.discard === run.spec.rule.discard) return null;
  const onclick = () => openDiscardDialog(run, advice, onDone, signal);
  return h("button", { type: "button", class: "primary advice", onclick }, `Discard ${discardWords(advice.discard)}`);
}
