// The panel in which one feature is edited, from opening it to saving, deleting or giving up.

import { AttributeForm } from "./attributes.js";
import { showConflict } from "./conflict.js";
import { byId } from "./dom.js";
import { Drawing, SHAPES, shapeTypesOf } from "./drawing.js";
import { fetchFeature, isConflict, writableContent } from "./features.js";
import { ask, showNotice } from "./messages.js";
import { messageOf } from "./request.js";
import { Sketch } from "./sketch.js";
import { Snapping } from "./snapping.js";
import { connectVertexForm, showVertexForm } from "./vertex-form.js";

/**
 * @typedef {import("./drawing.js").ShapeType} ShapeType
 * @typedef {import("./features.js").Changes} Changes
 * @typedef {import("./features.js").Feature} Feature
 */

/**
 * @typedef {object} Subject what is being edited
 * @property {import("./catalog.js").Collection} collection
 * @property {import("./features.js").Schema} schema
 * @property {Feature | null} feature as it was read; null for a new one
 * @property {import("./history.js").EditHistory} history that of its map
 */

const VERTEX_HINT = "Drag a vertex to move it, or an edge to add one. Alt-click removes one.";
const POINT_HINT = "Drag the point to move it.";

export class Editor {
  #map;
  #onChange;
  #onSaved;
  #snapping;
  #attributes = new AttributeForm();
  /** @type {Subject | null} */
  #subject = null;
  /** @type {Drawing | null} */
  drawing = null;

  /**
   * @param {import("ol").Map} map
   * @param {() => void} onChange called when there may be more or less to undo
   * @param {() => void} onSaved
   */
  constructor(map, onChange, onSaved) {
    this.#map = map;
    this.#onChange = onChange;
    this.#onSaved = onSaved;
    this.#snapping = new Snapping(map);
    this.sketch = new Sketch(map, this.#snapping, () => this.#showState());
    connectVertexForm(this.sketch, map.getView());

    // The double click that ends a drawing must not zoom as well.
    map.on("dblclick", (event) => !this.drawing && !this.sketch.isUnder(event));

    byId("editor").onsubmit = (event) => {
      event.preventDefault();
      this.#save(this.feature);
    };
    byId("editor-cancel").onclick = () => this.close();
    byId("editor-delete").onclick = () => this.#delete();
    byId("finish").onclick = () => this.drawing?.finish();
    byId("draw").onclick = () => this.#subject && this.draw(shapeTypesOf(this.#subject.schema.geometry)[0]);
  }

  get isOpen() {
    return this.#subject !== null;
  }

  get feature() {
    return this.#subject?.feature ?? null;
  }

  /** Whether a write is under way. */
  get isBusy() {
    return byId("editor").inert;
  }

  /** Whether closing would lose work. */
  get hasChanges() {
    return this.isOpen && (this.isBusy || this.sketch.isChanged || this.#attributes.isChanged || Boolean(this.drawing?.hasStarted));
  }

  /** @param {Subject} subject */
  open(subject) {
    const { collection, schema, feature } = subject;
    this.#stopDrawing();
    this.#subject = subject;

    byId("editor-title").textContent = feature ? `${collection.title} ${feature.id}` : `New in ${collection.title}`;
    byId("editor-delete").hidden = !feature;
    byId("editor-problem").replaceChildren();
    byId("editor").hidden = false;

    this.#attributes.show(schema.fields, feature?.properties ?? {});
    this.#snapping.setSubject({ collection: collection.id, id: feature?.id });
    this.sketch.reset(feature?.geometry ?? null);
  }

  focus() {
    this.#attributes.focus();
  }

  close() {
    if (!this.isOpen) return;

    // Saving takes the focus away, and hiding would.
    const hadFocus = document.activeElement === document.body || byId("editor").contains(document.activeElement);
    this.#stopDrawing();
    this.#subject = null;
    this.#snapping.setSubject(null);
    this.sketch.reset(null);

    byId("editor").hidden = true;
    if (hadFocus) byId("map").focus();
  }

  /** Closes, unless the user would rather keep unsaved changes. Returns whether it is closed. */
  async tryToClose() {
    if (this.isBusy) return false;
    if (this.hasChanges && !(await ask("This feature has changes that are not saved.", "Discard them"))) return false;

    this.close();
    return true;
  }

  /** @param {ShapeType} type */
  draw(type) {
    this.#stopDrawing();
    this.drawing = new Drawing(this.#map, type, this.#snapping, (geometry) => {
      this.#stopDrawing();
      this.sketch.replace(geometry);
      this.focus();
    });

    byId("finish").hidden = SHAPES[type].fewestVertices === 1;
    byId("map").focus();
    this.#showState();
  }

  /** Takes back the last change of the geometry. A new one is then drawn again. */
  undo() {
    const type = /** @type {ShapeType} */ (this.sketch.geometry?.type);
    if (this.drawing) {
      this.drawing.removeLastVertex();
      return;
    }

    this.sketch.undo();
    if (!this.sketch.geometry && type in SHAPES) this.draw(type);
  }

  /** Follows someone else's edit of the map, but leaves the user's own changes alone. */
  async refresh() {
    const subject = this.#subject;
    this.#snapping.load();
    if (!subject?.feature || this.hasChanges) return;

    // If this fails, saving finds the conflict all the same.
    const feature = await fetchFeature(subject.feature).catch(() => subject.feature);
    if (subject !== this.#subject || this.hasChanges || feature?.etag === subject.feature.etag) return;

    const focused = document.activeElement?.id;
    this.#showCurrent(subject, feature);
    if (focused) document.getElementById(focused)?.focus();
    showNotice("done", `Someone else has ${feature ? "changed" : "deleted"} this feature.`);
  }

  /**
   * @param {Subject} subject
   * @param {Feature | null} feature
   */
  #showCurrent(subject, feature) {
    if (feature) this.open({ ...subject, feature });
    else this.close();
  }

  #stopDrawing() {
    this.drawing?.stop();
    this.drawing = null;
    byId("finish").hidden = true;
  }

  #showState() {
    const { vertexCount } = this.sketch;
    const hint = vertexCount === 1 ? POINT_HINT : VERTEX_HINT;

    byId("geometry-hint").textContent = this.drawing?.hint ?? (vertexCount ? hint : "This feature has no geometry.");
    byId("draw").hidden = vertexCount > 0 || this.drawing !== null;
    showVertexForm(this.sketch);
    this.#onChange();
  }

  /** @returns {Changes | null} null if the form is not ready, which it then says */
  #readChanges() {
    this.drawing?.finish();
    if (this.drawing && (this.drawing.hasStarted || !this.feature)) {
      byId("editor-problem").replaceChildren("Finish drawing the feature first.");
      return null;
    }

    const properties = this.#attributes.readChanges();
    if (!properties) return null;

    return {
      ...(this.sketch.isChanged && { geometry: this.sketch.geometry }),
      ...(Object.keys(properties).length > 0 && { properties }),
    };
  }

  /**
   * Applies the user's changes to a state of the feature. What they did not touch stays as it is in that.
   * @param {Feature | null} target null to make a new feature
   */
  #save(target) {
    const subject = this.#subject;
    const changes = this.#readChanges();
    if (!subject || !changes) return;
    if (target && !Object.keys(changes).length) {
      this.close();
      return;
    }

    const { collection, schema, feature, history } = subject;
    const properties = { ...feature?.properties, ...changes.properties };
    const content = writableContent({ geometry: this.sketch.geometry, properties }, schema);
    const write = () => (target ? history.change(target, changes) : history.create(collection.id, content));

    this.#write(write, "Saved.", (current) => ({
      [current ? "Save my changes over it" : "Save it as a new feature"]: () => this.#save(current),
      "Discard my changes": () => this.#showCurrent(subject, current),
    }));
  }

  #delete() {
    const subject = this.#subject;
    if (!subject?.feature) return;

    const { feature, schema, history } = subject;
    this.#write(() => history.delete(feature, schema), "Deleted. Undo brings it back.", (current) => ({
      [current ? "Show it as it is now" : "Close"]: () => this.#showCurrent(subject, current),
    }));
  }

  /**
   * Closes the panel if the write succeeds. Otherwise it stays as it is, and says what went wrong.
   * @param {() => Promise<void>} write
   * @param {string} success
   * @param {(current: Feature | null) => Record<string, () => void>} choices what to offer in a conflict
   */
  async #write(write, success, choices) {
    const { feature } = this;
    byId("editor-problem").replaceChildren();
    this.#setBusy(true);

    try {
      await write();
      this.close();
      showNotice("done", success);
      this.#onSaved();
    } catch (error) {
      const current = feature && isConflict(error) ? await fetchFeature(feature).catch(() => undefined) : undefined;
      if (feature && current !== undefined) showConflict(feature, current, choices(current));
      else byId("editor-problem").replaceChildren(messageOf(error));
    }

    this.#setBusy(false);
    if (this.isOpen) byId("editor-problem").focus();
  }

  /** @param {boolean} isBusy */
  #setBusy(isBusy) {
    byId("editor").inert = isBusy;
    this.sketch.isLocked = isBusy;
    this.#onChange();
  }
}
