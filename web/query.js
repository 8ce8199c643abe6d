// The panel below the map that queries its features: the form, paging and downloads.

import { byId, element, showOptions } from "./dom.js";
import { fetchMaxLimit, fetchPage, itemsUrl } from "./items.js";
import { messageOf } from "./request.js";
import { showTable } from "./table.js";

/**
 * @typedef {import("./highlight.js").Highlight} Highlight
 * @typedef {import("./items.js").Page} Page
 * @typedef {import("./items.js").Query} Query
 * @typedef {import("./catalog.js").Published} Published
 */

/**
 * @typedef {object} Position where a page is in the results
 * @property {string} url
 * @property {number} offset how many features come before it
 */

const PAGE_SIZE = 50;
const METRES_PER_KILOMETRE = 1000;
/** Of a clicked point's degrees: about a decimetre. */
const POINT_DECIMALS = 6;

/** @type {{ label: string, format: "json" | "csv", extension: string }[]} */
const DOWNLOADS = [
  { label: "GeoJSON", format: "json", extension: "geojson" },
  { label: "CSV", format: "csv", extension: "csv" },
];

/** @param {number} count */
function formatCount(count) {
  return count.toLocaleString("en");
}

/**
 * @param {Page} page
 * @param {number} offset
 */
function describeRange({ items, matched }, offset) {
  if (!items.length) return "No features";

  const range = `${formatCount(offset + 1)}–${formatCount(offset + items.length)}`;
  return matched === null ? range : `${range} of ${formatCount(matched)}`;
}

/**
 * @param {Query} query
 * @param {number | null} matched
 * @param {number} maxLimit
 */
function showDownloads(query, matched, maxLimit) {
  const links = DOWNLOADS.map(({ label, format, extension }) => {
    const download = `${query.collection.replaceAll(":", "-")}.${extension}`;
    return element("a", { href: itemsUrl(query, format, maxLimit), download }, label);
  });

  const mayBeCut = matched === null || matched > maxLimit;
  const label = mayBeCut ? `Download up to ${formatCount(maxLimit)}` : "Download";
  byId("query-downloads").replaceChildren(element("span", {}, label), ...links);
}

export class QueryPanel {
  #details = /** @type {HTMLDetailsElement} */ (document.getElementById("query"));
  #form = /** @type {HTMLFormElement} */ (document.getElementById("query-form"));
  #highlight;
  #onSelect;

  /** The name and version of the map whose features are shown. */
  #map = { name: "", version: "" };
  /** @type {number[] | null} */
  #point = null;
  #request = new AbortController();
  /** @type {((signal: AbortSignal) => Promise<void>) | null} what loads the page that is shown */
  #lastWork = null;
  /** @type {import("./items.js").Item["id"]} */
  #selectedId;

  /**
   * @param {Highlight | null} highlight null where there is no map to draw on
   * @param {(collection: string, id: string) => void} onSelect called when a row is chosen
   */
  constructor(highlight, onSelect) {
    this.#highlight = highlight;
    this.#onSelect = onSelect;

    this.#details.ontoggle = () => this.#run();
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#run();
    };
    byId("collection").onchange = () => {
      // A filter names the columns of one layer.
      byId("filter").value = "";
      this.#run();
    };
    byId("near").onchange = () => {
      this.#point = null;
      this.#run();
    };
    byId("radius").onchange = () => this.#form.requestSubmit();
    byId("near").disabled = !highlight;
  }

  get #isOpen() {
    return this.#details.open && !this.#details.hidden;
  }

  /** Whether a click on the map is meant for `searchNear`. */
  get wantsPoint() {
    return this.#isOpen && byId("near").checked;
  }

  /** @param {number[]} point longitude and latitude */
  searchNear(point) {
    this.#point = point.map((degrees) => Number(degrees.toFixed(POINT_DECIMALS)));
    this.#form.requestSubmit();
  }

  /**
   * Offers a map's collections. The query and its page outlast an edit of the map.
   * @param {Published | undefined} map
   */
  setMap(map) {
    const { name = "", version = "", collections = [] } = map ?? {};
    if (name === this.#map.name && version === this.#map.version) return;
    this.#map = { name, version };

    const chosen = byId("collection").value;
    showOptions(byId("collection"), collections);
    this.#details.hidden = !collections.length;

    if (byId("collection").value !== chosen) {
      this.#form.reset();
      this.#point = null;
      this.#run();
    } else if (this.#isOpen && this.#lastWork) {
      this.#attempt(this.#lastWork);
    }
  }

  /** @returns {Query} */
  #readForm() {
    const kilometres = byId("radius").valueAsNumber;
    const radius = Number.isNaN(kilometres) ? null : kilometres * METRES_PER_KILOMETRE;
    const near = this.#point && { point: this.#point, radius };

    return { collection: byId("collection").value, filter: byId("filter").value.trim(), near };
  }

  /** Shows the first page of what the form asks for. */
  #run() {
    byId("radius").disabled = !byId("near").checked;
    byId("near-hint").hidden = !this.wantsPoint || this.#point !== null;
    byId("map").classList.toggle("picking", this.wantsPoint);

    if (!this.#isOpen) {
      this.#request.abort();
      this.#clear();
      return;
    }

    const query = this.#readForm();
    this.#load(async (signal) => {
      const maxLimit = await fetchMaxLimit(signal);
      const url = itemsUrl(query, "json", Math.min(PAGE_SIZE, maxLimit));
      const page = await fetchPage(url, signal);

      this.#showPage(query, page, { url, offset: 0 }, []);
      showDownloads(query, page.matched, maxLimit);
    });
  }

  /**
   * Goes to another page or query.
   * @param {(signal: AbortSignal) => Promise<void>} work
   */
  #load(work) {
    this.#lastWork = work;
    this.#selectedId = undefined;
    byId("table").ariaBusy = "true";
    byId("table").scrollTop = 0;
    this.#attempt(work);
  }

  /**
   * Cancels what is still loading, so that a slow reply cannot replace a later one, and shows any error.
   * @param {(signal: AbortSignal) => Promise<void>} work
   */
  async #attempt(work) {
    this.#request.abort();
    this.#request = new AbortController();
    const { signal } = this.#request;

    try {
      await work(signal);
      byId("query-error").hidden = true;
    } catch (error) {
      if (signal.aborted) return;

      this.#clear();
      byId("query-error").textContent = messageOf(error);
      byId("query-error").hidden = false;
    }
    byId("table").ariaBusy = "false";
  }

  #clear() {
    for (const id of ["table", "range", "query-downloads"]) byId(id).replaceChildren();
    for (const id of ["previous", "next"]) byId(id).disabled = true;
    byId("query-error").hidden = true;
    this.#highlight?.show([], null);
  }

  /**
   * @param {Query} query
   * @param {Page} page
   * @param {Position} position
   * @param {Position[]} earlier the pages before it, as the server links only forwards
   */
  #showPage(query, page, position, earlier) {
    const selected = page.items.findIndex(({ id }) => id !== undefined && id === this.#selectedId);
    showTable(page.items, selected, (index) => {
      this.#selectedId = page.items[index].id;
      this.#highlight?.select(index);
      this.#onSelect(query.collection, String(this.#selectedId));
    });

    this.#highlight?.show(page.items, query.near);
    this.#highlight?.mark(selected);
    byId("range").textContent = describeRange(page, position.offset);

    /**
     * @param {string} id
     * @param {Position | undefined} target
     * @param {Position[]} beforeTarget
     */
    const linkButton = (id, target, beforeTarget) => {
      byId(id).disabled = !target;
      if (!target) return;

      byId(id).onclick = () =>
        this.#load(async (signal) => this.#showPage(query, await fetchPage(target.url, signal), target, beforeTarget));
    };

    const next = page.next ? { url: page.next, offset: position.offset + page.items.length } : undefined;
    linkButton("previous", earlier.at(-1), earlier.slice(0, -1));
    linkButton("next", next, [...earlier, position]);
  }
}
