// The server's token: asking for it, keeping it for as long as the tab lives, and sending it.

import { byId } from "./dom.js";
import { Status, hasStatus, messageOf, readJson, send } from "./request.js";

const STORAGE_KEY = "kachel-token";

/** Null where the browser denies it, as in a frame on another site. The token then lasts as long as the page. */
const storage = openStorage();
let token = storage?.getItem(STORAGE_KEY) ?? "";
takeTokenFromUrl();

function openStorage() {
  try {
    return sessionStorage;
  } catch {
    return null;
  }
}

/** @param {string} text empty for none */
function keepToken(text) {
  token = text;
  if (text) storage?.setItem(STORAGE_KEY, text);
  else storage?.removeItem(STORAGE_KEY);
}

/** The viewer may be opened as `/?token=…`. The token is not left in the address, where it would be copied along. */
function takeTokenFromUrl() {
  const url = new URL(location.href);
  const given = url.searchParams.get("token");
  if (!given) return;

  keepToken(given);
  url.searchParams.delete("token");
  history.replaceState(null, "", url);
}

export function forgetToken() {
  keepToken("");
}

/** @returns {Record<string, string>} */
export function authorization(text = token) {
  // A header takes bytes, one for each character.
  const bytes = String.fromCharCode(...new TextEncoder().encode(text));
  return text ? { Authorization: `Bearer ${bytes}` } : {};
}

/** @param {string} text */
async function isRight(text) {
  const catalog = await readJson(await send("maps.json", { headers: authorization(text) }));
  return catalog.has_token === true;
}

/**
 * Shows the dialog until it gets the right token, or is cancelled.
 * @returns {Promise<boolean>} whether it got the token
 */
export function askForToken() {
  const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("token-dialog"));
  let isAccepted = false;

  byId("token-cancel").onclick = () => dialog.close();
  byId("token-form").onsubmit = async (event) => {
    event.preventDefault();
    const text = byId("token").value.trim();
    try {
      if (!(await isRight(text))) throw new Error("That is not this server's token.");

      keepToken(text);
      isAccepted = true;
      dialog.close();
    } catch (error) {
      byId("token-error").textContent = messageOf(error);
      byId("token").select();
    }
  };

  byId("token-error").textContent = "";
  dialog.showModal();
  return new Promise((resolve) => {
    const finish = () => {
      byId("token").value = "";
      resolve(isAccepted);
    };
    dialog.addEventListener("close", finish, { once: true });
  });
}

/**
 * Makes a request. If the server does not take the token, asks for it and tries once more.
 * @template T
 * @param {() => Promise<T>} request
 */
export async function withToken(request) {
  try {
    return await request();
  } catch (error) {
    if (hasStatus(error, Status.UNAUTHORIZED) && (await askForToken())) return request();
    throw error;
  }
}

/**
 * @param {string} url
 * @param {{ method?: string, body?: string, headers?: Record<string, string> }} options
 */
export function sendWithToken(url, options = {}) {
  return withToken(() => send(url, { ...options, headers: { ...options.headers, ...authorization() } }));
}
