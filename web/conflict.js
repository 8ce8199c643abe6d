// What the editor shows when someone else was first to change or delete its feature.

import { byId, element } from "./dom.js";
import { writeJson } from "./json.js";

/** @typedef {import("./features.js").Feature} Feature */

/**
 * @param {Feature} before
 * @param {Feature} current
 */
function differences(before, current) {
  const changed = Object.entries(current.properties).filter(([name, value]) => writeJson(value) !== writeJson(before.properties[name]));
  const lines = changed.map(([name, value]) => `${name} is now ${writeJson(value)}`);

  return writeJson(current.geometry) === writeJson(before.geometry) ? lines : [...lines, "The geometry is different"];
}

/**
 * @param {Feature} before as the editor got it
 * @param {Feature | null} current null if it was deleted
 * @param {Record<string, () => void>} choices by their labels
 */
export function showConflict(before, current, choices) {
  const verb = current ? "changed" : "deleted";
  const lines = current ? differences(before, current) : [];
  const buttons = Object.entries(choices).map(([label, onclick]) => element("button", { type: "button", className: "button", onclick }, label));

  byId("editor-problem").replaceChildren(
    element("p", {}, `Someone else has ${verb} this feature. Nothing of yours is saved yet.`),
    element("ul", {}, ...lines.map((line) => element("li", {}, line))),
    element("div", { className: "actions" }, ...buttons),
  );
}
