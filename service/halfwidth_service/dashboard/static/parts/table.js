// A table that fits a narrow screen, and the pager that goes under a long one.

import { h } from "../dom.js";
import { count } from "../format.js";

/**
 * Makes a table with a line for each of `rows`. The first column names the row.
 *
 * A column has a `title` and a `cell(row)`. With `text` it is set to the left, and with `sort` it can be sorted by
 * that key. Its `span(row)` may give {columns, content}, to fill several columns of that row with one cell.
 * A row may have a `rowClass`, or be only `wholeLine`: content that fills the line.
 *
 * `order` makes the table sortable: it has the current `sort` and `reverse`, and `change(sort)`.
 * With `stacks`, a narrow screen shows each row as a block, in which a cell follows its column's `label`, or else
 * its title. Without it, the table scrolls sideways.
 */
export function table(label, columns, rows, { order, stacks } = {}) {
  return h("div", { class: "scroller", tabindex: 0, role: "group", "aria-label": label },
    h("table", { "aria-label": label, class: stacks && "stacks" },
      h("thead", {}, h("tr", {}, columns.map((column) => columnHeading(column, order)))),
      h("tbody", {}, rows.map((row) => tableRow(row, columns))),
    ),
  );
}

const alignment = (column) => (column.text ? "text" : null);

function columnHeading(column, order) {
  const properties = { scope: "col", class: alignment(column) };
  if (!order || !column.sort) return h("th", properties, column.title);
  const direction = order.reverse ? "descending" : "ascending";
  return h("th", { ...properties, "aria-sort": order.sort === column.sort && direction },
    h("button", { type: "button", onclick: () => order.change(column.sort) }, column.title),
  );
}

function tableRow(row, [first, ...others]) {
  if (row.wholeLine) return h("tr", {}, h("td", { class: "text", colspan: others.length + 1 }, row.wholeLine));
  return h("tr", { class: row.rowClass },
    h("th", { scope: "row", class: alignment(first) }, first.cell(row)),
    cells(row, others),
  );
}

function cells(row, columns) {
  if (!columns.length) return [];
  const [column] = columns;
  const span = column.span?.(row);
  const cell = span
    ? h("td", { class: "text", colspan: span.columns }, span.content)
    : h("td", { class: alignment(column), "data-label": column.label ?? column.title }, column.cell(row));
  return [cell, ...cells(row, columns.slice(span ? span.columns : 1))];
}

/** Previous and Next for `total` rows, of which `size` are shown from `offset`. They call `goTo(offset)`. */
export function pager(offset, size, total, goTo) {
  if (total <= size && !offset) return null;
  // A button is never `disabled`, which would drop the keyboard's focus on reaching the last page.
  const button = (text, target, enabled) =>
    h("button", { type: "button", "aria-disabled": String(!enabled), onclick: () => enabled && goTo(target) }, text);
  // A shared link may have an offset past the end.
  const first = Math.min(offset + 1, total);
  const last = Math.min(offset + size, total);
  const previous = Math.max(Math.min(offset, total) - size, 0);
  return h("div", { class: "pager" },
    h("span", { class: "soft" }, `${count(first)}–${count(last)} of ${count(total)}`),
    button("Previous", previous, offset > 0),
    button("Next", offset + size, offset + size < total),
  );
}
