// Downloading a whole layer as a file.

import { byId, element, showOptions } from "./dom.js";
import { hideNotice, showError, showNotice } from "./messages.js";
import { sendWithToken } from "./token.js";

const FORMATS = { zip: "Shapefile", gpkg: "GeoPackage", geojson: "GeoJSON", csv: "CSV" };
/** The browser needs a file's URL until it has begun to save it. */
const KEEP_FILE_MS = 60_000;

/** @param {string} text */
function percentDecode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** @param {Headers} headers */
function fileNameIn(headers) {
  const disposition = headers.get("Content-Disposition") ?? "";
  const encoded = /filename\*=UTF-8''([^;]+)/i.exec(disposition)?.[1];
  return encoded ? percentDecode(encoded) : /filename="([^"]+)"/i.exec(disposition)?.[1];
}

/**
 * A plain link could not send the token in a header, so the file goes through the page.
 * @param {string} collection
 * @param {string} format
 */
async function download(collection, format) {
  showNotice("working", "Preparing the download", element("progress", { ariaLabel: "Download" }));
  const response = await sendWithToken(`download/${encodeURIComponent(collection)}?f=${format}`);
  const file = await response.blob().catch(() => null);
  if (!file) throw new Error("The download broke off.");

  const href = URL.createObjectURL(file);
  const name = fileNameIn(response.headers) ?? `${collection.replaceAll(":", "-")}.${format}`;
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);

  const warnings = response.headers.get("X-Kachel-Warnings");
  if (warnings) showNotice("warning", `${name} does not hold everything as it is:\n${percentDecode(warnings)}`);
  else hideNotice();
}

/** @param {import("./catalog.js").Collection[]} collections those to offer */
export function showLayerDownloads(collections) {
  showOptions(byId("download-layer"), collections);
  byId("download-layer").hidden = collections.length < 2;
  byId("downloading").hidden = !collections.length;
  if (byId("download-formats").childElementCount) return;

  const buttons = Object.entries(FORMATS).map(([format, label]) => {
    const onclick = () => download(byId("download-layer").value, format).catch(showError);
    return element("button", { className: "button", onclick }, label);
  });
  byId("download-formats").replaceChildren(...buttons);
}
