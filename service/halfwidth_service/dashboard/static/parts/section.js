// A titled part of a page.

import { h } from "../dom.js";

/** `tools` stand at the right of the title. */
export const section = (title, tools, ...content) =>
  h("section", {}, h("div", { class: "section-head" }, h("h2", {}, title), tools), content);

export const name = (text) => h("span", { class: "name" }, text);

export const placeholder = (text) => h("p", { class: "card placeholder soft" }, text);
