// Changing the rule. The service replaces a rule whole, so each field that wasn't edited is sent back as it is.

import { h } from "../dom.js";
import { request, runPath } from "../live/api.js";
import { EntryError, checkbox, field, openDialog } from "./form.js";

/** The rule's fields that the dialog shows. One that is true or false gets a checkbox. */
const GROUPS = {
  Precision: [
    { name: "relative", label: "Relative", hint: "MC error over the posterior sd." },
    { name: "absolute", label: "Absolute", hint: "MC error in the parameter’s units." },
    { name: "magnitude", label: "Magnitude", hint: "MC error over the estimate’s size." },
    { name: "mcse_fraction", label: "MCSE fraction", hint: "MCSE over the posterior sd." },
    { name: "ess", label: "ESS", hint: "Of every target. It can stand alone." },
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
    { name: "min_ess", label: "Min ESS", hint: "A guard, on top of Precision." },
    { name: "discard", label: "Discard", hint: "Of each chain: 0.1, 10% or auto." },
  ],
};
const CRITERIA = ["absolute", "relative", "mcse_fraction", "magnitude", "ess", "volume", "tours"];

/** Sets some fields of a run's rule. `secret` is as for `request`. */
export async function changeRule(name, changes, secret) {
  // Someone else may have changed the rule since the page last read it.
  const latest = await request(runPath(name), { secret });
  const body = { ...latest.spec.rule, ...changes };
  if (CRITERIA.every((each) => body[each] == null)) throw new EntryError("fill in at least one field of Precision");
  await request(runPath(name, "rule"), { method: "PUT", body, secret });
}

/** What to know before changing the rule of a run that has stopped. */
export function reopeningNotice(run) {
  return run.decision.stop && h("p", {},
    "This run has stopped. It reopens unless the new rule stops it too, ",
    "and samplers that have exited must then be started again.",
  );
}

/** Calls `onDone` once the rule is replaced. */
export function openRuleDialog(run, onDone, signal) {
  const { rule } = run.spec;
  const send = (entries, secret) => changeRule(run.name, editedFields(rule, entries), secret);
  const content = [
    h("p", { class: "soft" },
      "Every field that is filled in must hold. Halving the MC error takes about four times the draws. ",
      "Settings that aren’t shown here stay as they are.",
    ),
    reopeningNotice(run),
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
  if (name === "discard") return parseDiscard(label, text.trim());
  return text.trim() ? parseNumber(label, text) : null;
}

function parseDiscard(label, text) {
  if (text.toLowerCase() === "auto") return "auto";
  const fraction = text.endsWith("%") ? Number(`${text.slice(0, -1).trim()}e-2`) : Number(text);
  if (fraction >= 0 && fraction < 1) return fraction;
  throw new EntryError(`${label} must be a fraction below 1 such as 0.1, or 10%, or auto, not “${text}”`);
}

function parseNumber(label, text) {
  const number = Number(text);
  if (!Number.isFinite(number)) throw new EntryError(`${label} must be a number such as 0.05 or 1e6, not “${text}”`);
  return number;
}
