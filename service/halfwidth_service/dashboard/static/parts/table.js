// A table that scrolls sideways on a narrow screen, and the pager that goes under a long one.

import { h } from "../dom.js";
import { count } from "../format.js";

/**
 * A column is {title, cell(row), text, sort}, and the first names the row. With `order`, which is
 * {sort, reverse, change(sort)}, each column that has a `sort` gets a button.
 */
export function table(label, columns, rows, order) {
  const align = (column) => (column.text ? "text" : null);
  const heading = (column) => {
    const direction = order && order.sort === column.sort && (order.reverse ? "descending" : "ascending");
    return h("th", { scope: "col", class: align(column), "aria-sort": direction },
      order && column.sort
        ? h("button", { type: "button", onclick: () => order.change(column.sort) }, column.title)
        : column.title,
    );
  };
  const cells = (row) =>
    columns.map((column, i) => h(i ? "td" : "th", { scope: !i && "row", class: align(column) }, column.cell(row)));
  return h("div", { class: "scroller", tabindex: 0, role: "group", "aria-label": label },
    h("table", { "aria-label": label },
      h("thead", {}, h("tr", {}, columns.map(heading))),
      h("tbody", {}, rows.map((row) => h("tr", {}, cells(row)))),
    ),
  );
}

/** The buttons are never `disabled`, which would drop the keyboard's focus on reaching the last page. */
export function pager(offset, size, total, go) {
  if (total <= size && !offset) return null;
  const button = (text, to, possible) =>
    h("button", { type: "button", "aria-disabled": String(!possible), onclick: () => possible && go(to) }, text);
  const [first, last] = [offset + 1, offset + size].map((at) => count(Math.min(at, total)));
  return h("div", { class: "pager" },
    h("span", { class: "soft" }, `${first}–${last} of ${count(total)}`),
    button("Previous", Math.max(Math.min(offset, total) - size, 0), offset > 0),
    button("Next", offset + size, offset + size < total),
  );
}
