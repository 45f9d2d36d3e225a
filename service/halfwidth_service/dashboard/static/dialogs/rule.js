// Changing the rule. The service replaces a rule whole, so each field that wasn't edited is sent back as it is.

import { h } from "../dom.js";
import { request, runPath } from "../live/api.js";
import { EntryError, checkbox, dialog, field } from "./form.js";

const GROUPS = {
  Precision: {
    relative: ["Relative", "Half-width over the posterior sd."],
    absolute: ["Absolute", "Half-width in the parameter’s units."],
    magnitude: ["Magnitude", "Half-width over the estimate’s size."],
    mcse_fraction: ["MCSE fraction", "MCSE over the posterior sd."],
  },
  Targets: {
    quantiles: ["Quantiles", "Such as 0.05, 0.95."],
    confidence: ["Confidence", "Such as 0.95."],
  },
  Limits: {
    max_draws: ["Max draws", "Burn-in included."],
    max_seconds: ["Max seconds", "From the first push."],
    max_divergences: ["Max divergences", "More than this stops the run."],
    min_chains: ["Min chains", "Lower it if one never comes."],
    min_ess: ["Min ESS", "Of every target."],
  },
};
const FIELDS = Object.assign({}, ...Object.values(GROUPS));
/** Fields that are true or false, by the group that they stand in. */
const SWITCHES = { Targets: { means: "Means", sds: "Standard deviations" } };
const CRITERIA = ["absolute", "relative", "mcse_fraction", "magnitude", "volume", "tours"];

const isByName = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const textOf = (value) => (isByName(value) ? "set by name" : [value ?? []].flat().join(", "));

function parse(name, text) {
  const number = (word) => {
    if (Number.isFinite(Number(word))) return Number(word);
    throw new EntryError(`${FIELDS[name][0]} must be a number such as 0.05 or 1e6, not “${word}”`);
  };
  if (name === "quantiles") return text.split(/[\s,]+/).filter(Boolean).map(number);
  return text.trim() ? number(text) : null;
}

export function changeRule({ name: run, spec: { rule }, decision }, done, signal) {
  const input = ([name, [label, hint]]) =>
    field(label, hint, { name, value: textOf(rule[name]), readonly: isByName(rule[name]) });

  async function send(entries, secret) {
    const edited = Object.keys(FIELDS).filter((name) => entries[name] !== textOf(rule[name]));
    const changes = Object.fromEntries(edited.map((name) => [name, parse(name, entries[name])]));
    for (const name of Object.values(SWITCHES).flatMap(Object.keys)) {
      const ticked = name in entries;
      if (ticked !== rule[name]) changes[name] = ticked;
    }
    // Someone else may have changed the rule since the form was opened.
    const body = { ...(await request(runPath(run), { secret })).spec.rule, ...changes };
    if (CRITERIA.every((name) => body[name] == null)) throw new EntryError("fill in at least one field of Precision");
    await request(runPath(run, "rule"), { method: "PUT", body, secret });
  }

  const content = [
    h("p", { class: "soft" },
      "Every field that is filled in must hold. Halving a half-width takes about four times the draws. ",
      "Settings that aren’t shown here stay as they are.",
    ),
    decision.stop && h("p", {},
      "This run has stopped. It reopens unless the new rule stops it too, ",
      "and samplers that have exited must then be started again.",
    ),
    Object.entries(GROUPS).map(([title, fields]) =>
      h("fieldset", {},
        h("legend", {}, title),
        h("div", { class: "fields" },
          Object.entries(SWITCHES[title] ?? {}).map(([name, label]) => checkbox(label, { name, checked: rule[name] })),
          Object.entries(fields).map(input),
        ),
      ),
    ),
  ];
  dialog({ title: "Change the rule", content, action: "Replace rule", send, done, signal });
}
