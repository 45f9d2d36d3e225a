// A run's targets. The service sorts, searches and pages them, so the page holds only a few rows.

import { h } from "../dom.js";
import { targetKey } from "../format.js";
import { amendAddress } from "../live/address.js";
import { WORKING, placeholder, searchBox, section } from "../parts/section.js";
import { pager } from "../parts/table.js";
import { targetsFootnote, targetsTable } from "../parts/targets.js";
import { parameterLink } from "./heading.js";

const PAGE = 25;
const SORTS = ["worst", "parameter", "estimate", "mcse", "half_width", "ess", "rhat"];
const LARGEST_FIRST = ["mcse", "half_width", "rhat"];
const TYPING_MILLISECONDS = 200;

/** Gives {load(max_age), section()}. It amends `place`, the address, and calls `changed` to be loaded again. */
export function targetList(place, follower, changed, signal) {
  let page = null;
  let typing;
  let asked = {
    search: place.search ?? "",
    sort: SORTS.includes(place.sort) ? place.sort : "worst",
    reverse: place.reverse === "true",
    offset: /^\d{1,9}$/.test(place.offset) ? Number(place.offset) : 0,
  };

  async function load(max_age) {
    const query = asked;
    page = { ...(await follower.get("targets", { ...query, limit: PAGE, max_age })), query };
  }

  function ask(changes) {
    if (signal.aborted) return;
    asked = { ...asked, offset: 0, ...changes };
    amendAddress({ run: place.run, ...asked, sort: asked.sort !== "worst" && asked.sort });
    changed();
  }

  function search({ target }) {
    clearTimeout(typing);
    typing = setTimeout(() => ask({ search: target.value }), TYPING_MILLISECONDS);
  }

  const change = (sort) => ask({ sort, reverse: sort === asked.sort ? !asked.reverse : LARGEST_FIRST.includes(sort) });
  const link = (row) => parameterLink(place.run, row.parameter, targetKey(row));

  function content() {
    if (!page) return placeholder(WORKING);
    if (!page.total) return placeholder("No parameter’s name holds that text.");
    return h("div", { class: "card flush", "aria-busy": String(page.query !== asked) },
      targetsTable(follower.run, page.targets, page.confidence, link, { ...page.query, change }),
      pager(page.query.offset, PAGE, page.total, (offset) => ask({ offset })),
      targetsFootnote(page, follower.run.spec),
    );
  }

  const box = () => searchBox("Find a parameter", asked.search, search);
  return { load, section: () => section("Targets", box(), content()) };
}
