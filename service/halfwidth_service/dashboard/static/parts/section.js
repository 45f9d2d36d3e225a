// A titled part of a page, and the small pieces that go in one.

import { h } from "../dom.js";

export const WORKING = "Working out the figures…";

/** `tools` stand at the right of the title. */
export const section = (title, tools, ...content) =>
  h("section", {}, h("div", { class: "section-head" }, h("h2", {}, title), tools), content);

export const name = (text) => h("span", { class: "name" }, text);

export const searchBox = (label, value, oninput) =>
  h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });

export const placeholder = (text) => h("p", { class: "card placeholder soft" }, text);
