// The controls for the selected vertex, with which the keyboard and a finger can do all that the mouse does.

import { byId } from "./dom.js";
import { onWorldOf, project, unproject } from "./screen.js";
import { canRemoveVertex, positionAfter, positionOf } from "./vertices.js";

/** @typedef {import("./sketch.js").Sketch} Sketch */

const AXES = ["longitude", "latitude"];

/** @param {Sketch} sketch */
export function showVertexForm(sketch) {
  const { selectedVertex: vertex, selectedIndex, vertexCount } = sketch;

  byId("vertex").hidden = !vertexCount;
  byId("vertex-actions").hidden = vertexCount === 1;
  byId("vertex-number").textContent = vertex ? `${selectedIndex + 1} of ${vertexCount}` : `${vertexCount} vertices`;
  byId("vertex-insert").disabled = !vertex || !positionAfter(vertex);
  byId("vertex-remove").disabled = !vertex || !canRemoveVertex(vertex);

  AXES.forEach((id, axis) => {
    byId(id).disabled = !vertex;
    byId(id).value = vertex ? String(positionOf(vertex)[axis]) : "";
  });
}

/**
 * @param {Sketch} sketch
 * @param {import("ol").View} view
 */
export function connectVertexForm(sketch, view) {
  const keepInView = () => {
    if (!sketch.selectedVertex) return;

    const [longitude] = unproject(view.getCenter() ?? [0, 0]);
    const place = onWorldOf(project(positionOf(sketch.selectedVertex)), longitude);
    if (!ol.extent.containsCoordinate(view.calculateExtent(), place)) view.setCenter(place);
  };

  /** @param {number} index */
  const goTo = (index) => {
    sketch.select((index + sketch.vertexCount) % sketch.vertexCount);
    keepInView();
  };

  const moveToTyped = () => {
    const target = AXES.map((id) => byId(id).valueAsNumber);
    if (!AXES.every((id) => byId(id).reportValidity())) return;

    sketch.moveSelected(target);
    keepInView();
  };

  byId("vertex-previous").onclick = () => goTo(Math.max(0, sketch.selectedIndex) - 1);
  byId("vertex-next").onclick = () => goTo(sketch.selectedIndex + 1);
  byId("vertex-insert").onclick = () => sketch.insertAfterSelected();
  byId("vertex-remove").onclick = () => sketch.removeSelected();
  for (const id of AXES) byId(id).onchange = moveToTyped;
}
