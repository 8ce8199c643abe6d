// Finding the editable feature under a click.

import { collectionUrl } from "./items.js";
import { fetchJson } from "./request.js";
import { reachOf } from "./screen.js";

/** @typedef {{ collection: string, id: string }} Candidate */

const MOST_CANDIDATES = 10;

/**
 * @param {string} collection
 * @param {import("ol").MapBrowserEvent} click
 * @returns {Promise<Candidate[]>} nearest first
 */
async function candidatesIn(collection, click) {
  const near = ol.proj.toLonLat(click.coordinate).join();
  const metres = ol.proj.getPointResolution("EPSG:3857", reachOf(click), click.coordinate);
  const query = new URLSearchParams({ f: "json", near, radius: String(metres), limit: String(MOST_CANDIDATES), skipGeometry: "true" });

  /** @type {{ features: import("./items.js").Item[] }} */
  const { features } = await fetchJson(`${collectionUrl(collection)}/items?${query}`);
  return features.map(({ id }) => ({ collection, id: String(id) }));
}

/**
 * Where features overlap, each further click gives the next one.
 * @param {string[]} collections from the top down
 * @param {import("ol").MapBrowserEvent} click
 * @param {Candidate | null} selected
 * @returns {Promise<Candidate | undefined>}
 */
export async function pick(collections, click, selected) {
  const candidates = (await Promise.all(collections.map((collection) => candidatesIn(collection, click)))).flat();
  const index = candidates.findIndex(({ collection, id }) => collection === selected?.collection && id === selected.id);
  return candidates[index + 1] ?? candidates[0];
}
