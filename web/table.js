// A page of features as a table.

import { byId, element } from "./dom.js";
import { writeJson } from "./json.js";

/** @typedef {import("./items.js").Item} Item */

const METRES_PER_KILOMETRE = 1000;

/** @param {number} metres */
function formatDistance(metres) {
  if (Math.round(metres) < METRES_PER_KILOMETRE) return `${Math.round(metres)} m`;
  return `${(metres / METRES_PER_KILOMETRE).toFixed(1)} km`;
}

/** @param {unknown} value */
function formatValue(value) {
  if (value === null || value === undefined) return "";
  return typeof value === "object" ? writeJson(value) : String(value);
}

/**
 * @typedef {object} Column
 * @property {string} name
 * @property {boolean} isNumeric
 * @property {(item: Item) => string} text
 */

/**
 * @param {Item[]} items
 * @returns {Column[]}
 */
function columnsOf(items) {
  const names = new Set(items.flatMap((item) => Object.keys(item.properties)));
  /** @type {Column[]} */
  const columns = [...names].map((name) => ({
    name,
    isNumeric: items.some((item) => ["number", "bigint"].includes(typeof item.properties[name])),
    text: (item) => formatValue(item.properties[name]),
  }));

  if (!names.has("id") && items.some((item) => item.id !== undefined)) {
    columns.unshift({ name: "id", isNumeric: typeof items[0].id === "number", text: (item) => formatValue(item.id) });
  }
  if (items.some((item) => item.distance !== undefined)) {
    columns.unshift({ name: "distance", isNumeric: true, text: (item) => formatDistance(item.distance ?? 0) });
  }
  return columns;
}

/**
 * @param {"th" | "td"} tag
 * @param {Column} column
 * @param {string} text
 */
function cell(tag, column, text) {
  // A long text is cut off, and the tooltip has all of it.
  return element(tag, { className: column.isNumeric ? "number" : "", title: text }, text);
}

/**
 * @param {Item[]} items
 * @param {number} selected the index of the row to mark, or -1
 * @param {(index: number) => void} onSelect
 */
export function showTable(items, selected, onSelect) {
  const columns = columnsOf(items);
  const header = element("tr", {}, ...columns.map((column) => cell("th", column, column.name)));

  const rows = items.map((item, index) => {
    const row = element("tr", { tabIndex: 0 }, ...columns.map((column) => cell("td", column, column.text(item))));
    row.ariaCurrent = String(index === selected);
    row.onclick = () => {
      for (const other of rows) other.ariaCurrent = String(other === row);
      onSelect(index);
    };
    row.onkeydown = ({ key }) => {
      if (key === "Enter") row.click();
    };
    return row;
  });

  const focused = [...byId("table").querySelectorAll("tbody tr")].findIndex((row) => row === document.activeElement);
  byId("table").replaceChildren(element("table", {}, element("thead", {}, header), element("tbody", {}, ...rows)));
  rows[focused]?.focus({ preventScroll: true });
}
