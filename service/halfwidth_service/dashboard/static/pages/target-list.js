// A run's targets. The service sorts, searches and pages them, so the page holds only a few rows.

import { h } from "../dom.js";
import { replaceAddress } from "../live/address.js";
import { LOADING_TEXT, placeholder, searchBox, section } from "../parts/section.js";
import { pager } from "../parts/table.js";
import { targetsFootnote, targetsTable } from "../parts/targets.js";
import { targetLink } from "./heading.js";

const ROWS_PER_PAGE = 25;
const DEFAULT_SORT = "worst";
const SORTS = [DEFAULT_SORT, "parameter", "estimate", "mcse", "half_width", "ess", "rhat"];
const LARGEST_FIRST = ["mcse", "half_width", "rhat"];
/** A search waits for this long a pause in the typing. */
const TYPING_MILLISECONDS = 200;

/** The query for /targets that an address holds. Whatever isn't valid there gets its default. */
function queryFrom(address) {
  return {
    search: address.search ?? "",
    sort: SORTS.includes(address.sort) ? address.sort : DEFAULT_SORT,
    reverse: address.reverse === "true",
    offset: /^\d{1,9}$/.test(address.offset) ? Number(address.offset) : 0,
  };
}

/**
 * Gives `load(max_age)`, which fetches the rows, and `section()`, which shows them.
 *
 * When the reader sorts, searches or turns a page, it updates the address and calls `onQueryChange`.
 */
export function targetList(address, follower, onQueryChange, signal) {
  let wantedQuery = queryFrom(address);
  /** The latest answer, with the `query` that it was for. */
  let page = null;
  let typingTimer;

  async function load(max_age) {
    const query = wantedQuery;
    const answer = await follower.get("targets", { ...query, limit: ROWS_PER_PAGE, max_age });
    page = { ...answer, query };
  }

  function changeQuery(changes) {
    if (signal.aborted) return;
    wantedQuery = { ...wantedQuery, offset: 0, ...changes };
    const sort = wantedQuery.sort === DEFAULT_SORT ? null : wantedQuery.sort;
    replaceAddress({ run: address.run, ...wantedQuery, sort });
    onQueryChange();
  }

  function onSearch({ target: input }) {
    clearTimeout(typingTimer);
    typingTimer = setTimeout(() => changeQuery({ search: input.value }), TYPING_MILLISECONDS);
  }

  /** A second click on a column reverses it. */
  function sortBy(sort) {
    const reverse = sort === wantedQuery.sort ? !wantedQuery.reverse : LARGEST_FIRST.includes(sort);
    changeQuery({ sort, reverse });
  }

  function content() {
    if (!page) return placeholder(LOADING_TEXT);
    if (!page.total) return placeholder("No parameter’s name holds that text.");
    const link = (row) => targetLink(address.run, row);
    return h("div", { class: "card flush", "aria-busy": String(page.query !== wantedQuery) },
      targetsTable(follower.run, page.targets, page.confidence, link, { ...page.query, change: sortBy }),
      pager(page.query.offset, ROWS_PER_PAGE, page.total, (offset) => changeQuery({ offset })),
      targetsFootnote(page, follower.run.spec),
    );
  }

  return {
    load,
    section: () => section("Targets", searchBox("Find a parameter", wantedQuery.search, onSearch), content()),
  };
}
