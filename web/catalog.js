// Following the server's list of maps, which changes when a style or its data is edited, and with uploads.

import { NO_ANSWER, send } from "./request.js";
import { authorization } from "./token.js";

/**
 * @typedef {object} Collection a layer whose features can be queried
 * @property {string} id
 * @property {string} title
 * @property {boolean} editable
 */

/**
 * @typedef {object} Published
 * @property {string} name
 * @property {string} title
 * @property {string | null} description
 * @property {string | null} attribution
 * @property {[number, number, number]} center longitude, latitude and zoom
 * @property {number} minzoom
 * @property {number} maxzoom
 * @property {string} version changes when the tiles do
 * @property {string | null} extension of its raster tiles
 * @property {boolean} drawn from a style, and not read from an archive
 * @property {boolean} vector
 * @property {boolean} queryable
 * @property {boolean} elevation
 * @property {boolean} uploaded
 * @property {number[] | null} background red, green, blue and alpha, up to 255
 * @property {{ name: string, title: string }[]} layers by their names in WMS, from the bottom up
 * @property {Collection[]} collections from the bottom up
 * @property {string[]} warnings like ones as a group; none for a visitor
 */

/**
 * @typedef {object} Catalog
 * @property {string} title
 * @property {string} url
 * @property {string | null} error
 * @property {number} max_size the longest side of an image from WMS
 * @property {boolean} has_token whether the viewer has the right one
 * @property {{ max_size: number } | null} uploads with the most bytes of a file
 * @property {Published[]} maps
 */

const POLL_INTERVAL_MS = 1000;

export class CatalogWatcher {
  #onChange;
  #onProblem;
  #text = "";
  /** @type {string | null} */
  #error = null;
  #lastRefresh = Promise.resolve();

  /**
   * @param {(catalog: Catalog) => void} onChange
   * @param {(problem: string | null) => void} onProblem called after each request
   */
  constructor(onChange, onProblem) {
    this.#onChange = onChange;
    this.#onProblem = onProblem;
  }

  async poll() {
    setTimeout(() => this.#lastRefresh.then(() => this.poll()), POLL_INTERVAL_MS);
    if (!document.hidden || !this.#text) await this.refresh();
  }

  /** Asks now. Requests take turns, so that an old list cannot replace a newer one. */
  refresh() {
    this.#lastRefresh = this.#lastRefresh.then(() => this.#fetch()).catch(reportError);
    return this.#lastRefresh;
  }

  async #fetch() {
    let text;
    /** @type {Catalog | null} */
    let changed;
    try {
      text = await (await send("maps.json", { headers: authorization() })).text();
      changed = text === this.#text ? null : JSON.parse(text);
    } catch {
      this.#onProblem(NO_ANSWER);
      return;
    }

    if (changed) {
      this.#text = text;
      this.#error = changed.error;
      this.#onChange(changed);
    }
    this.#onProblem(this.#error);
  }
}
