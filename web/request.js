// Sending requests, and turning their failures into errors that have the server's own words.

import { parseJson } from "./json.js";

export const NO_ANSWER = "The server does not answer.";
export const Status = { UNAUTHORIZED: 401, NOT_FOUND: 404, PRECONDITION_FAILED: 412 };

export class HttpError extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    super(descriptionIn(body) ?? `The server answers with status ${status}.`);
    this.status = status;
  }
}

/**
 * @param {string} body
 * @returns {string | undefined}
 */
function descriptionIn(body) {
  try {
    return JSON.parse(body).description;
  } catch {
    // A proxy's error page.
    return undefined;
  }
}

/**
 * @param {unknown} error
 * @param {number[]} statuses
 */
export function hasStatus(error, ...statuses) {
  return error instanceof HttpError && statuses.includes(error.status);
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Passes by the browser's cache, as features may be edited at any time.
 * @param {string} url
 * @param {RequestInit} options
 */
export async function send(url, options) {
  const response = await fetch(url, { cache: "no-store", ...options }).catch(() => null);
  if (!response) throw new Error(NO_ANSWER);
  if (!response.ok) throw new HttpError(response.status, await response.text().catch(() => ""));
  return response;
}

/** @param {Response} response */
export async function readJson(response) {
  try {
    return parseJson(await response.text());
  } catch {
    throw new Error("The server's reply broke off.");
  }
}

/**
 * @param {string} url
 * @param {AbortSignal} [signal]
 */
export async function fetchJson(url, signal) {
  return readJson(await send(url, { signal }));
}
