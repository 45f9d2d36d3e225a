// Changing the rule. The service replaces a rule whole, so each field that wasn't edited is sent back as it is.

import { h } from "../dom.js";
import { request, runPath } from "../live/api.js";
import { EntryError, checkbox, field, openDialog } from "./form.js";

/** The rule's fields that the dialog shows. One that is true or false gets a checkbox. */
const GROUPS = {
  Precision: [
    { name: "relative", label: "Relative", hint: "Half-width over the posterior sd." },
    { name: "absolute", label: "Absolute", hint: "Half-width in the parameter’s units." },
    { name: "magnitude", label: "Magnitude", hint: "Half-width over the estimate’s size." },
    { name: "mcse_fraction", label: "MCSE fraction", hint: "MCSE over the posterior sd." },
  ],
  Targets: [
    { name: "means", label: "Means", isCheckbox: true },
    { name: "sds", label: "Standard deviations", isCheckbox: true },
    { name: "quantiles", label: "Quantiles", hint: "Such as 0.05, 0.95." },
    { name: "confidence", label: "Confidence", hint: "Such as 0.95." },
  ],
  Limits: [
    { name: "max_draws", label: "Max draws", hint: "Burn-in included." },
    { name: "max_seconds", label: "Max seconds", hint: "From the first push." },
    { name: "max_divergences", label: "Max divergences", hint: "More than this stops the run." },
    { name: "min_chains", label: "Min chains", hint: "Lower it if one never comes." },
    { name: "min_ess", label: "Min ESS", hint: "Of every target." },
  ],
};
const CRITERIA = ["absolute", "relative", "mcse_fraction", "magnitude", "volume", "tours"];

/** Calls `onDone` once the rule is replaced. */
export function openRuleDialog(run, onDone, signal) {
  const { rule } = run.spec;

  async function send(entries, secret) {
    const changes = editedFields(rule, entries);
    // Someone else may have changed the rule since the form was opened.
    const latest = await request(runPath(run.name), { secret });
    const body = { ...latest.spec.rule, ...changes };
    if (CRITERIA.every((name) => body[name] == null)) throw new EntryError("fill in at least one field of Precision");
    await request(runPath(run.name, "rule"), { method: "PUT", body, secret });
  }

  const content = [
    h("p", { class: "soft" },
      "Every field that is filled in must hold. Halving a half-width takes about four times the draws. ",
      "Settings that aren’t shown here stay as they are.",
    ),
    run.decision.stop && h("p", {},
      "This run has stopped. It reopens unless the new rule stops it too, ",
      "and samplers that have exited must then be started again.",
    ),
    Object.entries(GROUPS).map(([title, fields]) =>
      h("fieldset", {},
        h("legend", {}, title),
        h("div", { class: "fields" }, fields.map((each) => inputFor(each, rule[each.name]))),
      ),
    ),
  ];
  openDialog({ title: "Change the rule", content, action: "Replace rule", send, onDone, signal });
}

/** `absolute` may have a number for each parameter, which one input can't edit. */
function isSetByName(value) {
  return value !== null && typeof value === "object" && !Array.isArray(value);
}

function textOf(value) {
  if (isSetByName(value)) return "set by name";
  if (Array.isArray(value)) return value.join(", ");
  return String(value ?? "");
}

function inputFor({ name, label, hint, isCheckbox }, value) {
  if (isCheckbox) return checkbox(label, { name, checked: value });
  return field(label, hint, { name, value: textOf(value), readonly: isSetByName(value) });
}

/** The new value of each field whose entry differs from `rule`. */
function editedFields(rule, entries) {
  const changes = {};
  for (const { name, label, isCheckbox } of Object.values(GROUPS).flat()) {
    if (isCheckbox) {
      const isTicked = name in entries;
      if (isTicked !== rule[name]) changes[name] = isTicked;
    } else if (entries[name] !== textOf(rule[name])) {
      changes[name] = parseEntry(name, label, entries[name]);
    }
  }
  return changes;
}

/** An empty entry turns its field off. */
function parseEntry(name, label, text) {
  if (name === "quantiles") {
    const words = text.split(/[\s,]+/).filter(Boolean);
    return words.map((word) => parseNumber(label, word));
  }
  return text.trim() ? parseNumber(label, text) : null;
}

function parseNumber(label, text) {
  const number = Number(text);
  if (!Number.isFinite(number)) throw new EntryError(`${label} must be a number such as 0.05 or 1e6, not “${text}”`);
  return number;
}
