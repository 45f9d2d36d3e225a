// A titled part of a page, and the small pieces that go in one.

import { h } from "../dom.js";

export const LOADING_TEXT = "Working out the figures…";

/** Whether a name needs more room than a figure does. */
export const isLongName = (name) => name.length > 12;

/** `tools` stand at the right of the title. */
export function section(title, tools, ...content) {
  const head = h("div", { class: "section-head" }, h("h2", {}, title), tools);
  return h("section", {}, head, content);
}

/** A long name in pieces, so that a line ends after a "_", "." or "," or before a "[" sooner than within a word. */
export function breakable(name) {
  if (!isLongName(name)) return name;
  return name.split(/(?<=[_.,])|(?=\[)/).map((piece, i) => [i > 0 && h("wbr"), piece]);
}

/** A name that a user chose, styled to show every space and to wrap. */
export const userText = (text) => h("span", { class: "name" }, breakable(text));

export const searchBox = (label, value, oninput) =>
  h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });

/** Buttons of which one is pressed. `choices` gives each one's text by its key, and a click calls `choose(key)`. */
export function tabs(label, choices, chosen, choose) {
  const tab = ([key, text]) =>
    h("button", { type: "button", "aria-pressed": String(key === chosen), onclick: () => choose(key) }, text);
  const entries = choices instanceof Map ? [...choices] : Object.entries(choices);
  return h("div", { class: "tabs", role: "group", "aria-label": label }, entries.map(tab));
}

/** A card that says why a section has no content. */
export const placeholder = (text) => h("p", { class: "card placeholder soft" }, text);
