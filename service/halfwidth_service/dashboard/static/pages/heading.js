// What the pages of a run and of a parameter share: the heading, and the page for what isn't there.

import { h } from "../dom.js";
import { percent } from "../format.js";
import { addressOf } from "../live/address.js";
import { healthOf } from "../parts/health.js";
import { badges } from "../parts/verdict.js";

export const runLink = (run) => h("a", { class: "name", href: addressOf({ run }) }, run);

export const parameterLink = (run, parameter, q) =>
  h("a", { class: "name", href: addressOf({ run, parameter, q }) }, parameter);

/** `within` is the run that the page is a part of, if it is. */
export const heading = (within, title, beside, tools) =>
  h("div", { class: "page-head" },
    h("nav", { "aria-label": "Breadcrumb" },
      h("a", { href: "#" }, "Runs"),
      within && [h("span", { "aria-hidden": "true" }, "/"), runLink(within.name), badges(within)],
    ),
    h("div", { class: "title" }, h("h1", { class: "name" }, title), beside),
    h("div", { class: "buttons" }, tools),
  );

/** For the tab, which may be all of the page that shows. A doubt comes first, since a tab cuts its title. */
export function tabTitle(run, parameter) {
  const { progress, doubt } = run.decision;
  const state = run.state === "running" && progress != null ? percent(progress) : healthOf(run).words;
  return [doubt && `doubtful (${doubt})`, parameter, state, run.name].filter(Boolean).join(" · ");
}

export const absent = (title, ...why) =>
  h("div", { class: "card narrow" },
    h("h1", {}, title),
    h("p", {}, why),
    h("p", {}, h("a", { href: "#" }, "All runs")),
  );

export const noSuchRun = (name) =>
  absent("No such run",
    "There is no run named ", h("strong", { class: "name" }, name),
    ". It may have been deleted. If it is yet to start, it will appear here.",
  );
