// Making a map of a file that is dropped on the page or picked, and removing such a map.

import { byId, element } from "./dom.js";
import { ask, hideNotice, showError, showNotice } from "./messages.js";
import { HttpError, NO_ANSWER, messageOf } from "./request.js";
import { askForToken, authorization, sendWithToken, withToken } from "./token.js";

/**
 * @typedef {import("./catalog.js").Catalog} Catalog
 * @typedef {import("./catalog.js").Published} Published
 */

const CREATED = 201;
const SHAPEFILE_PART = /\.(shp|shx|dbf|prj|cpg)$/i;

/** @param {number} bytes */
function formatSize(bytes) {
  const units = ["bytes", "KiB", "MiB", "GiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/**
 * Sends a file, and shows how far it is. `fetch` cannot tell that.
 * @param {File} file
 * @returns {Promise<string | null>} the name of the new map; null if the user cancels
 */
function post(file) {
  const request = new XMLHttpRequest();
  const bar = element("progress", { value: 0, ariaLabel: "Upload" });
  const cancel = element("button", { className: "button", onclick: () => request.abort() }, "Cancel");
  showNotice("working", `Uploading ${file.name}`, bar, cancel);

  request.upload.onprogress = ({ loaded, total }) => Object.assign(bar, { value: total ? loaded / total : 0 });
  request.upload.onload = () => showNotice("working", `Making a map of ${file.name}`, element("progress", { ariaLabel: "Import" }));

  request.open("POST", `uploads?${new URLSearchParams({ name: file.name })}`);
  const headers = { ...authorization(), "Content-Type": "application/octet-stream" };
  for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);

  return new Promise((resolve, reject) => {
    request.onabort = () => resolve(null);
    request.onerror = () => reject(new Error(`${NO_ANSWER} Or the file cannot be read, as with a folder.`));
    request.onload = () => {
      if (request.status === CREATED) resolve(JSON.parse(request.responseText).map);
      else reject(new HttpError(request.status, request.responseText));
    };
    request.send(file);
  });
}

export class Uploads {
  #refresh;
  /** @type {Catalog | undefined} */
  #catalog;
  /** Files that are dropped during an upload wait for it. */
  #queue = Promise.resolve();

  /** @param {() => Promise<void>} refresh reads the list of maps again */
  constructor(refresh) {
    this.#refresh = refresh;

    byId("upload").onclick = () => byId("upload-file").click();
    byId("upload-file").onchange = () => {
      this.#enqueue([...(byId("upload-file").files ?? [])]);
      // Or the same file could not be picked again.
      byId("upload-file").value = "";
    };

    addEventListener("dragover", (event) => this.#takes(event) && (byId("drop-zone").hidden = false));
    byId("drop-zone").ondragleave = () => (byId("drop-zone").hidden = true);
    addEventListener("drop", (event) => {
      byId("drop-zone").hidden = true;
      if (this.#takes(event)) this.#enqueue([...(event.dataTransfer?.files ?? [])]);
    });
  }

  /**
   * @param {Catalog} catalog
   * @param {Published | undefined} map
   */
  setMap(catalog, map) {
    this.#catalog = catalog;

    byId("uploading").hidden = !catalog.uploads;
    byId("upload-limit").textContent = formatSize(catalog.uploads?.max_size ?? 0);
    byId("remove-upload").hidden = !catalog.has_token || !map?.uploaded;
    byId("remove-upload").onclick = () => map && this.#remove(map).catch(showError);
  }

  /**
   * Claims a drag of files, which the browser would otherwise open in place of the page.
   * @param {DragEvent} event
   */
  #takes(event) {
    const isTaken = Boolean(this.#catalog?.uploads && event.dataTransfer?.types.includes("Files"));
    if (isTaken) event.preventDefault();
    return isTaken;
  }

  /** @param {File[]} files */
  #enqueue(files) {
    this.#queue = this.#queue.then(() => this.#uploadAll(files)).catch(showError);
  }

  /** @param {File[]} files */
  async #uploadAll(files) {
    if (files.some(({ name }) => SHAPEFILE_PART.test(name))) {
      throw new Error("A shapefile is several files. Put them into one zip file, and upload that.");
    }
    if (!files.length || (!this.#catalog?.has_token && !(await askForToken()))) return;

    const failures = [];
    for (const file of files) {
      try {
        await this.#upload(file);
      } catch (error) {
        failures.push(`${file.name}: ${messageOf(error)}`);
      }
    }
    if (failures.length) throw new Error(failures.join("\n"));
  }

  /** @param {File} file */
  async #upload(file) {
    const limit = this.#catalog?.uploads?.max_size ?? Infinity;
    if (file.size > limit) throw new Error(`it has ${formatSize(file.size)}, and the server takes at most ${formatSize(limit)}.`);

    const name = await withToken(() => post(file));
    if (name === null) {
      hideNotice();
      return;
    }

    await this.#refresh();
    location.hash = encodeURIComponent(name);
    showNotice("done", `${file.name} is now the map “${name}”. Click a feature to edit it.`);
  }

  /** @param {Published} map */
  async #remove({ name, title }) {
    if (!(await ask(`Remove the map “${title}” with its data and all edits? This cannot be undone.`, "Remove"))) return;

    await sendWithToken(`uploads/${encodeURIComponent(name)}`, { method: "DELETE" });
    await this.#refresh();
    showNotice("done", `“${title}” is removed.`);
  }
}
