// What the pages of a run and of a parameter share: links, the heading, and the page for what isn't there.

import { h } from "../dom.js";
import { percent, targetKey } from "../format.js";
import { addressOf } from "../live/address.js";
import { healthOf } from "../parts/health.js";
import { breakable } from "../parts/section.js";
import { badges } from "../parts/verdict.js";

export const runLink = (run) => h("a", { class: "name", href: addressOf({ run }) }, run);

/** A link to the page of a target's parameter, open on that target. */
export function targetLink(run, row) {
  const href = addressOf({ run, parameter: row.parameter, q: targetKey(row) });
  return h("a", { class: "name", href }, breakable(row.parameter));
}

/** The top of a page. `parentRun` goes in the breadcrumb, `beside` after the title, and `tools` at the right. */
export function heading({ title, parentRun, beside, tools }) {
  return h("div", { class: "page-head" },
    h("nav", { "aria-label": "Breadcrumb" },
      h("a", { href: "#" }, "Runs"),
      parentRun && [h("span", { "aria-hidden": "true" }, "/"), runLink(parentRun.name), badges(parentRun)],
    ),
    h("div", { class: "title" }, h("h1", { class: "name" }, breakable(title)), beside),
    h("div", { class: "buttons" }, tools),
  );
}

/** For the browser's tab, which may be all of the page that shows. A doubt comes first, since a tab is narrow. */
export function tabTitle(run, parameter) {
  const { progress, doubt } = run.decision;
  const state = run.state === "running" && progress != null ? percent(progress) : healthOf(run).words;
  return [doubt && `doubtful (${doubt})`, parameter, state, run.name].filter(Boolean).join(" · ");
}

export function notFound(title, ...why) {
  return h("div", { class: "card narrow" },
    h("h1", {}, title),
    h("p", {}, why),
    h("p", {}, h("a", { href: "#" }, "All runs")),
  );
}

export function noSuchRun(name) {
  return notFound("No such run",
    "There is no run named ", h("strong", { class: "name" }, name),
    ". It may have been deleted. If it is yet to start, it will appear here.",
  );
}
