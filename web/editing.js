// Editing the map that is shown: the toolbar, the keys, selecting a feature, and undo.

import { isSwitchedOff } from "./contents.js";
import { byId, element, showOptions } from "./dom.js";
import { SHAPES, shapeTypesOf } from "./drawing.js";
import { Editor } from "./editor.js";
import { fetchFeature, fetchSchema, isConflict } from "./features.js";
import { EditHistory } from "./history.js";
import { ask, showError, showNotice } from "./messages.js";
import { pick } from "./picking.js";

/**
 * @typedef {import("./catalog.js").Catalog} Catalog
 * @typedef {import("./catalog.js").Collection} Collection
 * @typedef {import("./catalog.js").Published} Published
 */

const UNDO_ANYWAY = "Undo it all the same";
const SKIP = "Skip this step";

/** @param {EventTarget | null} target */
function takesText(target) {
  return target instanceof HTMLElement && target.matches("textarea, input:not([type=checkbox], [type=radio], [type=file])");
}

export class Editing {
  #editor;
  #onSaved;
  /** @type {Published | undefined} */
  #map;
  /** @type {Collection[]} those that the user may edit, from the top down */
  #collections = [];
  /** @type {Map<string, EditHistory>} by the names of maps */
  #histories = new Map();
  #isUndoing = false;
  /** Counts attempts to select, so that a slow reply cannot replace a later one. */
  #attempt = 0;

  /**
   * @param {import("ol").Map} map
   * @param {() => void} onSaved
   */
  constructor(map, onSaved) {
    this.#onSaved = onSaved;
    this.#editor = new Editor(map, () => this.#showUndo(), onSaved);
    this.layer = this.#editor.sketch.layer;

    byId("edit-layer").onchange = () => this.#showAddButtons();
    byId("undo").onclick = () => this.#undo();
    addEventListener("keydown", (event) => this.#handleKey(event));
    addEventListener("beforeunload", (event) => this.#editor.hasChanges && event.preventDefault());
  }

  get #history() {
    const name = this.#map?.name ?? "";
    const history = this.#histories.get(name) ?? new EditHistory();
    this.#histories.set(name, history);
    return history;
  }

  /**
   * Unsaved changes outlast anything that happens to the map.
   * @param {Catalog} catalog
   * @param {Published | undefined} map
   */
  setMap(catalog, map) {
    const before = { map: this.#map, collections: JSON.stringify(this.#collections) };
    this.#map = map;
    this.#collections = catalog.has_token && map ? map.collections.filter(({ editable }) => editable).reverse() : [];

    // A later upload may get the name of one that was removed.
    for (const name of this.#histories.keys()) {
      if (!catalog.maps.some((other) => other.name === name)) this.#histories.delete(name);
    }

    if (JSON.stringify(this.#collections) !== before.collections) {
      this.#attempt += 1;
      if (!this.#editor.hasChanges) this.#editor.close();
      showOptions(byId("edit-layer"), this.#collections);
      byId("edit-layer").hidden = this.#collections.length < 2;
      this.#showAddButtons();
    } else if (map?.version !== before.map?.version) {
      this.#editor.refresh();
      if (!byId("add").childElementCount) this.#showAddButtons();
    }

    byId("toolbar").hidden = !this.#collections.length;
    this.#showUndo();
  }

  /**
   * @param {import("ol").MapBrowserEvent} click
   * @returns {Promise<boolean>} whether the click was meant for editing
   */
  async handleClick(click) {
    const editor = this.#editor;
    if (editor.drawing || editor.sketch.isUnder(click)) return true;

    const map = this.#map;
    const shown = this.#collections.filter(({ id }) => map && !isSwitchedOff(map, id)).map(({ id }) => id);
    const attempt = ++this.#attempt;
    try {
      const picked = await pick(shown, click, editor.feature);
      if (attempt !== this.#attempt) return true;
      if (picked) {
        await this.select(picked.collection, picked.id);
        return true;
      }
    } catch (error) {
      showError(error);
      return true;
    }

    if (editor.hasChanges) return true;
    editor.close();
    return false;
  }

  /**
   * Opens a feature in the editor, if the user may edit it.
   * @param {string} collectionId
   * @param {string} id
   * @returns {Promise<boolean>} whether it was opened
   */
  async select(collectionId, id) {
    const collection = this.#collections.find((other) => other.id === collectionId);
    const open = this.#editor.feature;
    if (!collection || (open?.collection === collectionId && open.id === id)) return false;

    const attempt = ++this.#attempt;
    const history = this.#history;
    const [schema, feature] = await Promise.all([fetchSchema(collectionId), fetchFeature({ collection: collectionId, id })]);
    if (attempt !== this.#attempt) return false;
    if (!feature) throw new Error("Someone else has deleted this feature.");
    if (this.#editor.hasChanges && !(await this.#editor.tryToClose())) return false;

    this.#editor.open({ collection, schema, feature, history });
    return true;
  }

  /**
   * Like `select`, for a feature that was not chosen on the map: the keyboard goes on in its form.
   * @param {string} collectionId
   * @param {string} id
   */
  selectAndFocus(collectionId, id) {
    this.select(collectionId, id).then((isOpened) => isOpened && this.#editor.focus(), showError);
  }

  async #showAddButtons() {
    byId("add").replaceChildren();
    const collection = this.#collections.find(({ id }) => id === byId("edit-layer").value);
    const schema = collection && (await fetchSchema(collection.id).catch(showError));
    if (!schema || collection.id !== byId("edit-layer").value) return;

    const buttons = shapeTypesOf(schema.geometry).map((type) => {
      const onclick = () => this.#add(collection, type).catch(showError);
      return element("button", { onclick }, `Add ${SHAPES[type].noun}`);
    });
    byId("add").replaceChildren(...buttons);
  }

  /**
   * @param {Collection} collection
   * @param {import("./drawing.js").ShapeType} type
   */
  async #add(collection, type) {
    const attempt = ++this.#attempt;
    const schema = await fetchSchema(collection.id);
    if (attempt !== this.#attempt || !(await this.#editor.tryToClose())) return;

    this.#editor.open({ collection, schema, feature: null, history: this.#history });
    this.#editor.draw(type);
  }

  get #hasUnsavedStep() {
    return this.#editor.drawing !== null || this.#editor.sketch.isChanged;
  }

  #showUndo() {
    const step = this.#hasUnsavedStep ? "change of the geometry" : this.#history.last;
    byId("undo").disabled = !step || this.#isUndoing || this.#editor.isBusy;
    byId("undo").title = step ? `Undo the last ${step} (Ctrl+Z)` : "Nothing to undo";
  }

  async #undo() {
    if (byId("undo").disabled) return;
    if (this.#hasUnsavedStep) {
      this.#editor.undo();
      return;
    }
    if (this.#editor.hasChanges) {
      // Unsaved attributes are the last step, and a saved edit must not go with them.
      await this.#editor.tryToClose();
      return;
    }

    this.#editor.close();
    this.#isUndoing = true;
    this.#showUndo();
    await this.#undoSaved(this.#history).catch(showError);
    this.#isUndoing = false;
    this.#showUndo();
    this.#onSaved();
  }

  /** @param {EditHistory} history */
  async #undoSaved(history) {
    const step = history.last;
    try {
      await history.undo();
    } catch (error) {
      if (!isConflict(error)) throw error;

      const current = await history.fetchLastFeature();
      const question = `Someone else has ${current ? "changed" : "deleted"} the feature since your ${step}.`;
      const answer = await ask(question, SKIP, ...(current ? [UNDO_ANYWAY] : []));
      if (answer === SKIP) history.skip();
      if (answer !== UNDO_ANYWAY || !current) return;

      await history.undoOver(current);
    }
    showNotice("done", `The ${step} is undone.`);
  }

  /** @param {KeyboardEvent} event */
  #handleKey(event) {
    const action = event.repeat || document.querySelector("dialog[open]") ? undefined : this.#actionOf(event);
    if (!action) return;

    event.preventDefault();
    action();
  }

  /**
   * @param {KeyboardEvent} event
   * @returns {(() => unknown) | undefined}
   */
  #actionOf({ key, ctrlKey, metaKey, shiftKey, target }) {
    const editor = this.#editor;
    const isUndo = (ctrlKey || metaKey) && !shiftKey && key.toLowerCase() === "z";
    if (isUndo && this.#collections.length && !takesText(target)) return () => this.#undo();

    if (!editor.isOpen || editor.isBusy) return undefined;
    if (key === "Escape") return () => editor.tryToClose();
    if (target !== byId("map")) return undefined;

    const { drawing } = editor;
    if (drawing && key === " ") return () => drawing.addCenter();
    if (key === "Enter") return () => (drawing ? drawing.finish() : byId("editor-save").click());
    if (key === "Delete" || key === "Backspace") return () => (drawing ? drawing.removeLastVertex() : editor.sketch.removeSelected());
    return undefined;
  }
}
