// Drawing a new geometry on the map, with the pointer or the keyboard.

import { byId } from "./dom.js";
import { onWorldOf } from "./screen.js";

/**
 * @typedef {import("./snapping.js").Snapping} Snapping
 * @typedef {import("./vertices.js").Geometry} Geometry
 * @typedef {"Point" | "LineString" | "Polygon"} ShapeType
 */

/** @type {Record<ShapeType, { noun: string, fewestVertices: number, hint: string }>} */
export const SHAPES = {
  Point: { noun: "point", fewestVertices: 1, hint: "Click the map to place the point." },
  LineString: { noun: "line", fewestVertices: 2, hint: "Click the map for each vertex, and the last one again to finish." },
  Polygon: { noun: "polygon", fewestVertices: 3, hint: "Click the map for each corner, and the first one again to finish." },
};

/** In the map's metres. A vertex that was snapped is this close to its neighbour's at most. */
const SNAPPED_REACH = 1e-4;

/**
 * The shapes that a layer takes.
 * @param {string} geometry as in its schema
 */
export function shapeTypesOf(geometry) {
  const all = /** @type {ShapeType[]} */ (Object.keys(SHAPES));
  const named = all.filter((type) => geometry.includes(type.toLowerCase()));
  return named.length ? named : all;
}

export class Drawing {
  #map;
  #type;
  #snapping;
  #onFinish;
  #draw;
  #snap;
  /** @type {import("ol/geom.js").SimpleGeometry | undefined} */
  #unfinished;

  /**
   * @param {import("ol").Map} map
   * @param {ShapeType} type
   * @param {Snapping} snapping
   * @param {(geometry: Geometry) => void} onFinish
   */
  constructor(map, type, snapping, onFinish) {
    this.#map = map;
    this.#type = type;
    this.#snapping = snapping;
    this.#onFinish = onFinish;

    this.#draw = new ol.interaction.Draw({ type, stopClick: true, freehandCondition: () => false });
    this.#draw.on("drawstart", ({ feature }) => {
      this.#unfinished = /** @type {import("ol/geom.js").SimpleGeometry} */ (feature.getGeometry());
    });
    this.#draw.on("drawabort", () => (this.#unfinished = undefined));
    this.#draw.on("drawend", () => this.#deliver(this.#coordinates));
    this.#snap = snapping.interaction();

    map.addInteraction(this.#draw);
    map.addInteraction(this.#snap);
    byId("map").classList.add("drawing");
  }

  get hint() {
    return SHAPES[this.#type].hint;
  }

  get hasStarted() {
    return this.#unfinished !== undefined;
  }

  /** @returns {number[][]} */
  get #coordinates() {
    const coordinates = this.#unfinished?.getCoordinates() ?? [];
    if (this.#type === "Point") return [coordinates];
    return this.#type === "Polygon" ? (coordinates[0] ?? []) : coordinates;
  }

  addCenter() {
    const center = this.#map.getView().getCenter() ?? [0, 0];
    if (this.#type === "Point") this.#deliver([center]);
    else this.#draw.appendCoordinates([center]);
  }

  removeLastVertex() {
    this.#draw.removeLastPoint();
  }

  /** Does nothing while there are too few vertices. */
  finish() {
    // The last vertex only follows the pointer, and a ring repeats its first.
    const placed = this.#coordinates.length - (this.#type === "Polygon" ? 2 : 1);
    if (placed >= SHAPES[this.#type].fewestVertices) this.#draw.finishDrawing();
  }

  stop() {
    this.#map.removeInteraction(this.#draw);
    this.#map.removeInteraction(this.#snap);
    byId("map").classList.remove("drawing");
  }

  /** @param {number[][]} coordinates */
  #deliver(coordinates) {
    // A shape on a repeated copy of the world moves to the real one as a whole.
    const shift = onWorldOf(coordinates[0], 0)[0] - coordinates[0][0];
    const positions = coordinates.map(([x, y]) => this.#snapping.positionAt([x + shift, y], SNAPPED_REACH));

    const nested = { Point: positions[0], LineString: positions, Polygon: [positions] };
    this.#onFinish({ type: this.#type, coordinates: nested[this.#type] });
  }
}
