// Reading, creating, changing and deleting single features, through OGC API Features.

import { collectionUrl } from "./items.js";
import { writeJson } from "./json.js";
import { Status, fetchJson, hasStatus, readJson, send } from "./request.js";
import { sendWithToken } from "./token.js";

/**
 * @typedef {import("./vertices.js").Geometry} Geometry
 * @typedef {Record<string, unknown>} Properties
 * @typedef {{ geometry: Geometry | null, properties: Properties }} Content
 * @typedef {Partial<Content>} Changes only what is to change
 * @typedef {{ collection: string, id: string, etag: string }} Revision a feature as it was at one time
 * @typedef {Revision & Content} Feature
 */

/**
 * @typedef {object} Field
 * @property {string} name
 * @property {string} type of JSON Schema, or its format: `date` or `date-time`
 * @property {boolean} readOnly
 */

/**
 * @typedef {object} Schema
 * @property {Field[]} fields
 * @property {string} geometry such as `point`, `multipolygon` or `any`
 */

const GEOMETRY_FORMAT = "geometry-";

/** @param {{ collection: string, id: string }} feature */
function featureUrl({ collection, id }) {
  return `${collectionUrl(collection)}/items/${encodeURIComponent(id)}`;
}

/** @param {Response} response */
function etagOf(response) {
  return response.headers.get("ETag") ?? "";
}

/**
 * @param {string} collection
 * @returns {Promise<Schema>}
 */
export async function fetchSchema(collection) {
  /** @type {{ properties: Record<string, { type?: string | string[], format?: string, readOnly?: boolean }> }} */
  const { properties } = await fetchJson(`${collectionUrl(collection)}/schema?f=json`);

  /** @type {Schema} */
  const schema = { fields: [], geometry: "any" };
  for (const [name, { type = "string", format, readOnly = false }] of Object.entries(properties)) {
    if (format?.startsWith(GEOMETRY_FORMAT)) schema.geometry = format.slice(GEOMETRY_FORMAT.length);
    else schema.fields.push({ name, type: format ?? [type].flat()[0], readOnly });
  }
  return schema;
}

/**
 * @param {{ collection: string, id: string }} feature
 * @returns {Promise<Feature | null>} null if it is gone
 */
export async function fetchFeature({ collection, id }) {
  try {
    const response = await send(`${featureUrl({ collection, id })}?f=json`, {});
    const { geometry, properties } = await readJson(response);
    return { collection, id, etag: etagOf(response), geometry, properties: properties ?? {} };
  } catch (error) {
    if (hasStatus(error, Status.NOT_FOUND)) return null;
    throw error;
  }
}

/**
 * Whether a write failed because someone else has changed or deleted the feature.
 * @param {unknown} error
 */
export function isConflict(error) {
  return hasStatus(error, Status.PRECONDITION_FAILED, Status.NOT_FOUND);
}

/**
 * What it takes to create a feature again. The server fills the read-only fields.
 * @param {Content} content
 * @param {Schema} schema
 * @returns {Content}
 */
export function writableContent({ geometry, properties }, { fields }) {
  const writable = fields.filter(({ name, readOnly }) => !readOnly && Object.hasOwn(properties, name));
  return { geometry, properties: Object.fromEntries(writable.map(({ name }) => [name, properties[name]])) };
}

/**
 * @param {string} collection
 * @param {Content} content
 * @returns {Promise<Revision>}
 */
export async function createFeature(collection, { geometry, properties }) {
  const headers = { "Content-Type": "application/geo+json" };
  const body = writeJson({ type: "Feature", geometry, properties });
  const response = await sendWithToken(`${collectionUrl(collection)}/items`, { method: "POST", headers, body });

  const { pathname } = new URL(response.headers.get("Location") ?? "", response.url);
  const id = decodeURIComponent(pathname.slice(pathname.lastIndexOf("/") + 1));
  return { collection, id, etag: etagOf(response) };
}

/**
 * @param {Revision} revision
 * @param {Changes} changes
 * @returns {Promise<Revision>}
 */
export async function patchFeature({ collection, id, etag }, changes) {
  const headers = { "Content-Type": "application/merge-patch+json", "If-Match": etag };
  const response = await sendWithToken(featureUrl({ collection, id }), { method: "PATCH", headers, body: writeJson(changes) });
  return { collection, id, etag: etagOf(response) };
}

/** @param {Revision} revision */
export async function deleteFeature(revision) {
  await sendWithToken(featureUrl(revision), { method: "DELETE", headers: { "If-Match": revision.etag } });
}
