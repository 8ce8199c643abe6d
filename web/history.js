// Saving the edits of a map in such a way that they can be undone, last first.

import { createFeature, deleteFeature, fetchFeature, patchFeature, writableContent } from "./features.js";

/**
 * @typedef {import("./features.js").Changes} Changes
 * @typedef {import("./features.js").Content} Content
 * @typedef {import("./features.js").Feature} Feature
 * @typedef {import("./features.js").Revision} Revision
 * @typedef {import("./features.js").Schema} Schema
 */

/**
 * A step has the feature as it was `before` and `after`, where there was one.
 * @typedef {{ kind: "addition", after: Revision }} Addition
 * @typedef {{ kind: "change", before: Revision, after: Revision, reversal: Changes }} Change
 * @typedef {{ kind: "deletion", before: Revision, content: Content }} Deletion
 * @typedef {Addition | Change | Deletion} Step
 */

/**
 * @param {Revision} a
 * @param {Revision} b
 */
function isSameFeature(a, b) {
  return a.collection === b.collection && a.id === b.id;
}

/**
 * The changes that take `changes` back.
 * @param {Feature} feature
 * @param {Changes} changes
 * @returns {Changes}
 */
function reversalOf(feature, { geometry, properties }) {
  const earlier = Object.keys(properties ?? {}).map((name) => [name, feature.properties[name] ?? null]);
  return {
    ...(geometry !== undefined && { geometry: feature.geometry }),
    ...(properties && { properties: Object.fromEntries(earlier) }),
  };
}

/** @param {Feature} feature */
function revisionOf({ collection, id, etag }) {
  return { collection, id, etag };
}

export class EditHistory {
  /** @type {Step[]} */
  #steps = [];

  /** The kind of step that `undo` would take back. */
  get last() {
    return this.#steps.at(-1)?.kind;
  }

  /**
   * @param {string} collection
   * @param {Content} content
   */
  async create(collection, content) {
    this.#steps.push({ kind: "addition", after: await createFeature(collection, content) });
  }

  /**
   * @param {Feature} feature
   * @param {Changes} changes
   */
  async change(feature, changes) {
    const after = await patchFeature(feature, changes);
    this.#steps.push({ kind: "change", before: revisionOf(feature), after, reversal: reversalOf(feature, changes) });
  }

  /**
   * @param {Feature} feature
   * @param {Schema} schema
   */
  async delete(feature, schema) {
    await deleteFeature(feature);
    this.#steps.push({ kind: "deletion", before: revisionOf(feature), content: writableContent(feature, schema) });
  }

  /** Fails, and keeps the step, if someone else has changed its feature since. */
  async undo() {
    const step = this.#steps.at(-1);
    if (!step) return;

    if (step.kind === "addition") await deleteFeature(step.after);
    if (step.kind === "change") this.#relink(step.before, await patchFeature(step.after, step.reversal));
    if (step.kind === "deletion") this.#relink(step.before, await createFeature(step.before.collection, step.content));
    this.#steps.pop();
  }

  /** The feature of the last step as it is now. Null if it is gone. */
  async fetchLastFeature() {
    const step = this.#steps.at(-1);
    return step && step.kind !== "deletion" ? fetchFeature(step.after) : null;
  }

  /**
   * Undoes the last step in spite of someone else's change.
   * @param {Feature} current from `fetchLastFeature`
   */
  async undoOver(current) {
    const step = this.#steps.at(-1);

    // The earlier steps are not relinked. The feature still has the other change, so each must ask again.
    if (step?.kind === "addition") await deleteFeature(current);
    if (step?.kind === "change") await patchFeature(current, step.reversal);
    this.#steps.pop();
  }

  skip() {
    this.#steps.pop();
  }

  /**
   * Points the steps before the last at a restored feature, which has a new entity tag and may have a new id.
   * @param {Revision} original
   * @param {Revision} restored
   */
  #relink(original, restored) {
    for (const step of this.#steps.slice(0, -1).reverse()) {
      if (step.kind === "deletion" || !isSameFeature(step.after, original)) continue;

      // A step with another tag was followed by someone else's change, and keeps it so that its undo asks.
      step.after = { ...restored, etag: step.after.etag === original.etag ? restored.etag : step.after.etag };
      // Any step before an addition is of another feature, whose id the server has used again.
      if (step.kind === "addition") return;
      step.before.id = restored.id;
    }
  }
}
