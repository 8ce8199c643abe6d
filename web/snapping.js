// Snapping to the vertices of the other features in view, so that neighbours share their exact positions.

import { byId } from "./dom.js";
import { collectionUrl } from "./items.js";
import { fetchJson } from "./request.js";
import { closestIndex, onWorldOf, project, reachOf, roundDegrees, turnsTowards, unproject } from "./screen.js";
import { positionOf, verticesOf } from "./vertices.js";

/**
 * @typedef {import("./items.js").Item} Item
 * @typedef {import("./vertices.js").Position} Position
 */

const MOST_NEIGHBOURS = 300;

/**
 * The box in degrees. West is greater than east if it lies across 180°.
 * @param {number[]} extent in the map's metres
 */
function bboxOf(extent) {
  const [west, south] = unproject(extent.slice(0, 2));
  const [east, north] = unproject(extent.slice(2));
  if (east - west >= 360) return [-180, south, 180, north];

  return [west + turnsTowards(west, 0), south, east + turnsTowards(east, 0), north];
}

export class Snapping {
  #map;
  /** @type {{ collection: string, id?: string } | null} */
  #subject = null;
  #request = new AbortController();
  /** @type {Position[]} */
  #positions = [];
  /** @type {number[][]} the same, in the map's metres */
  #coordinates = [];

  /** @param {import("ol").Map} map */
  constructor(map) {
    this.#map = map;
    map.on("moveend", () => this.load());
    byId("snap").onchange = () => this.load();
  }

  /** @param {{ collection: string, id?: string } | null} subject the feature that is edited */
  setSubject(subject) {
    this.#subject = subject;
    this.#keep([]);
    this.load();
  }

  async load() {
    this.#request.abort();
    this.#request = new AbortController();
    if (!this.#subject || !byId("snap").checked) return;

    const { collection, id } = this.#subject;
    const { signal } = this.#request;
    const bbox = bboxOf(this.#map.getView().calculateExtent()).join();
    const query = new URLSearchParams({ f: "json", bbox, limit: String(MOST_NEIGHBOURS) });

    // Editing works without snapping, so a failure is not worth a message.
    /** @type {{ features: Item[] } | null} */
    const page = await fetchJson(`${collectionUrl(collection)}/items?${query}`, signal).catch(() => null);
    if (page && !signal.aborted) this.#keep(page.features.filter((item) => String(item.id) !== id));
  }

  /** @param {Item[]} neighbours */
  #keep(neighbours) {
    this.#positions = neighbours.flatMap(({ geometry }) => verticesOf(geometry).map(positionOf));
    this.#coordinates = this.#positions.map(project);
  }

  /**
   * The longitude and latitude of a neighbour's vertex within reach, or else of the place itself.
   * @param {number[]} coordinate in the map's metres
   * @param {number} reach
   * @returns {Position}
   */
  positionAt(coordinate, reach) {
    const place = unproject(coordinate).map(roundDegrees);
    const index = byId("snap").checked ? closestIndex(this.#coordinates, onWorldOf(coordinate, 0), reach) : -1;
    if (index < 0) return place;

    const [longitude, latitude] = this.#positions[index];
    return [longitude + turnsTowards(longitude, place[0]), latitude];
  }

  /** An interaction that makes those which were added before it see a snapped pointer. */
  interaction() {
    /** @param {import("ol").MapBrowserEvent} event */
    const handleEvent = (event) => {
      if (event.type.startsWith("pointer")) event.coordinate = project(this.positionAt(event.coordinate, reachOf(event)));
      return true;
    };
    return new ol.interaction.Interaction({ handleEvent });
  }
}
