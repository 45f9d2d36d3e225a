// A titled part of a page, and the small pieces that go in one.

import { h } from "../dom.js";

export const LOADING_TEXT = "Working out the figures…";

/** `tools` stand at the right of the title. */
export function section(title, tools, ...content) {
  const head = h("div", { class: "section-head" }, h("h2", {}, title), tools);
  return h("section", {}, head, content);
}

/** A name that a user chose, styled to show every space and to wrap anywhere. */
export const userText = (text) => h("span", { class: "name" }, text);

export const searchBox = (label, value, oninput) =>
  h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });

/** A card that says why a section has no content. */
export const placeholder = (text) => h("p", { class: "card placeholder soft" }, text);
