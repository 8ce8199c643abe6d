// Asking OGC API Features for a collection's items.

import { fetchJson } from "./request.js";

/**
 * @typedef {object} Near
 * @property {number[]} point longitude and latitude
 * @property {number | null} radius in metres
 */

/**
 * @typedef {object} Query
 * @property {string} collection its id
 * @property {string} filter CQL2 text, or empty
 * @property {Near | null} near
 */

/**
 * @typedef {object} Item a GeoJSON feature
 * @property {string | number | bigint} [id]
 * @property {number} [distance] in metres
 * @property {import("./vertices.js").Geometry | null} geometry
 * @property {Record<string, unknown>} properties
 */

/**
 * @typedef {object} Page
 * @property {Item[]} items
 * @property {number | null} matched on all pages, unless the server finds them too many to count
 * @property {string | null} next the URL of the next page
 */

/** @param {string} collection its id */
export function collectionUrl(collection) {
  return `ogcapi/collections/${encodeURIComponent(collection)}`;
}

/**
 * @param {Query} query
 * @param {"json" | "csv"} format
 * @param {number} limit
 */
export function itemsUrl({ collection, filter, near }, format, limit) {
  const parameters = new URLSearchParams({ f: format, limit: String(limit) });
  if (filter) parameters.set("filter", filter);
  if (near) parameters.set("near", near.point.join());
  if (near && near.radius !== null) parameters.set("radius", String(near.radius));

  return `${collectionUrl(collection)}/items?${parameters}`;
}

/**
 * The most features that the server puts in one reply.
 * @param {AbortSignal} signal
 * @returns {Promise<number>}
 */
export async function fetchMaxLimit(signal) {
  const definition = await fetchJson("ogcapi/api?f=json", signal);
  return definition.components.parameters.limit.schema.maximum;
}

/**
 * @param {string} url
 * @param {AbortSignal} signal
 * @returns {Promise<Page>}
 */
export async function fetchPage(url, signal) {
  /** @type {{ features: Item[], numberMatched?: number, links: { rel: string, href: string }[] }} */
  const { features, numberMatched, links } = await fetchJson(url, signal);

  // Links start with the server's public URL. The viewer may have been opened by another, and can only ask that one.
  const link = links.find(({ rel }) => rel === "next");
  const next = link ? url.split("?")[0] + new URL(link.href).search : null;

  return { items: features, matched: numberMatched ?? null, next };
}
