// The geometry that is being edited: how it shows on the map, and how the pointer changes its vertices.

import { byId } from "./dom.js";
import { closestIndex, onWorldOf, project, reachOf } from "./screen.js";
import { canRemoveVertex, moveVertex, positionAfter, positionOf, removeVertex, splitEdge, verticesOf } from "./vertices.js";

/**
 * @typedef {import("ol").MapBrowserEvent} MapEvent
 * @typedef {import("./snapping.js").Snapping} Snapping
 * @typedef {import("./vertices.js").Geometry} Geometry
 * @typedef {import("./vertices.js").Position} Position
 * @typedef {import("./vertices.js").Vertex} Vertex
 */

/**
 * @typedef {object} Hit what is under the pointer
 * @property {number} index of a vertex
 * @property {number | null} share of the way along the edge that starts there; null on the vertex itself
 */

const COLOR = "0 110 255";
/** With more vertices in view, their handles would hide the shape. */
const MOST_HANDLES = 2000;

/**
 * @param {number} radius
 * @param {string} fill
 * @param {string} outline
 * @param {number} zIndex
 */
function handleStyle(radius, fill, outline, zIndex) {
  const { Style, Fill, Stroke, Circle } = ol.style;
  const image = new Circle({ radius, fill: new Fill({ color: fill }), stroke: new Stroke({ color: outline, width: 2 }) });
  return new Style({ image, zIndex });
}

function shapeStyle() {
  const { Style, Fill, Stroke } = ol.style;
  return [
    new Style({ stroke: new Stroke({ color: "white", width: 5 }), fill: new Fill({ color: `rgb(${COLOR} / 0.15)` }) }),
    new Style({ stroke: new Stroke({ color: `rgb(${COLOR})`, width: 2.5 }) }),
  ];
}

/**
 * The point of an edge that is closest to a place.
 * @param {number[]} start
 * @param {number[]} end
 * @param {number[]} place
 */
function closestOnEdge([startX, startY], [endX, endY], [x, y]) {
  const width = endX - startX;
  const height = endY - startY;
  const along = ((x - startX) * width + (y - startY) * height) / (width ** 2 + height ** 2 || 1);

  const share = Math.max(0, Math.min(1, along));
  return { share, distance: Math.hypot(startX + share * width - x, startY + share * height - y) };
}

export class Sketch {
  #map;
  #snapping;
  #onChange;
  #shape = new ol.Feature();
  #handles = new ol.Feature();
  #marker = new ol.Feature();

  /** @type {Geometry | null} */
  #geometry = null;
  /** @type {(Geometry | null)[]} as it was before each change */
  #earlier = [];
  /** @type {Vertex[]} */
  #vertices = [];
  /** @type {number[][]} of the vertices, in the map's metres */
  #coordinates = [];
  /** The index of the selected vertex, or -1. */
  #selected = -1;
  /** @type {Hit | null} what the pointer went down on, until it moves */
  #pressed = null;

  isLocked = false;

  /**
   * @param {import("ol").Map} map
   * @param {Snapping} snapping
   * @param {() => void} onChange called when the geometry or the selected vertex changes
   */
  constructor(map, snapping, onChange) {
    this.#map = map;
    this.#snapping = snapping;
    this.#onChange = onChange;

    this.#shape.setStyle(shapeStyle());
    this.#handles.setStyle(handleStyle(4.5, "white", `rgb(${COLOR})`, 1));
    this.#marker.setStyle(handleStyle(7, `rgb(${COLOR})`, "white", 2));
    const source = new ol.source.Vector({ features: [this.#shape, this.#handles, this.#marker] });
    this.layer = new ol.layer.Vector({ source, updateWhileInteracting: true });

    const pointer = new ol.interaction.Pointer({
      handleDownEvent: (event) => this.#press(event),
      handleDragEvent: (event) => this.#drag(event),
      handleMoveEvent: (event) => void byId("map").classList.toggle("grabbing", this.isUnder(event)),
    });
    map.addInteraction(pointer);
    map.on("moveend", () => this.#showHandles());
  }

  get geometry() {
    return this.#geometry;
  }

  get isChanged() {
    return this.#earlier.length > 0;
  }

  get vertexCount() {
    return this.#vertices.length;
  }

  get selectedIndex() {
    return this.#selected;
  }

  /** @returns {Vertex | undefined} */
  get selectedVertex() {
    return this.#vertices[this.#selected];
  }

  /**
   * Starts afresh, with a copy.
   * @param {Geometry | null} geometry
   */
  reset(geometry) {
    this.#geometry = structuredClone(geometry);
    this.#earlier = [];
    this.#selected = -1;
    this.#update();
  }

  /** @param {Geometry} geometry */
  replace(geometry) {
    this.#change(() => (this.#geometry = geometry));
  }

  undo() {
    if (!this.isChanged) return;

    this.#geometry = this.#earlier.pop() ?? null;
    this.#selected = -1;
    this.#update();
  }

  /** @param {number} index */
  select(index) {
    this.#selected = index;
    this.#showHandles();
    this.#onChange();
  }

  /** @param {Position} target */
  moveSelected(target) {
    const vertex = this.selectedVertex;
    if (vertex) this.#change(() => moveVertex(vertex, target));
  }

  /** Adds a vertex halfway to the next one, and selects it. */
  insertAfterSelected() {
    const vertex = this.selectedVertex;
    if (!vertex || !positionAfter(vertex)) return;

    this.#selected += 1;
    this.#change(() => splitEdge(vertex, 0.5));
  }

  removeSelected() {
    const vertex = this.selectedVertex;
    if (!vertex || !canRemoveVertex(vertex)) return;

    this.#selected = -1;
    this.#change(() => removeVertex(vertex));
  }

  /**
   * Whether the pointer is on a vertex or an edge.
   * @param {MapEvent} event
   */
  isUnder(event) {
    return this.#hit(event) !== null;
  }

  /** @param {() => void} apply */
  #change(apply) {
    this.#earlier.push(structuredClone(this.#geometry));
    apply();
    this.#update();
  }

  #update() {
    this.#vertices = verticesOf(this.#geometry);
    this.#coordinates = this.#vertices.map((vertex) => project(positionOf(vertex)));
    if (this.#vertices.length === 1) this.#selected = 0;

    const format = new ol.format.GeoJSON({ featureProjection: "EPSG:3857" });
    this.#shape.setGeometry(this.#vertices.length ? format.readGeometry(this.#geometry) : undefined);
    this.#showHandles();
    this.#onChange();
  }

  #showHandles() {
    const selected = this.#coordinates[this.#selected];
    this.#marker.setGeometry(selected && new ol.geom.Point(selected));

    const shown = this.#coordinates.length > MOST_HANDLES ? this.#coordinatesInView() : this.#coordinates;
    this.#handles.setGeometry(shown.length && shown.length <= MOST_HANDLES ? new ol.geom.MultiPoint(shown) : undefined);
  }

  #coordinatesInView() {
    const extent = this.#map.getView().calculateExtent();
    return this.#coordinates.filter((coordinate) => ol.extent.containsCoordinate(extent, coordinate));
  }

  /**
   * @param {MapEvent} event
   * @returns {Hit | null}
   */
  #hit(event) {
    if (!this.#vertices.length || this.isLocked) return null;

    // The geometry may reach beyond 180°, or have parts on both sides of it.
    const [longitude] = positionOf(this.#vertices[0]);
    const reach = reachOf(event);
    return this.#hitAt(onWorldOf(event.coordinate, 0), reach) ?? this.#hitAt(onWorldOf(event.coordinate, longitude), reach);
  }

  /**
   * @param {number[]} place
   * @param {number} reach
   * @returns {Hit | null}
   */
  #hitAt(place, reach) {
    const closest = closestIndex(this.#coordinates, place, reach);
    if (closest >= 0) return { index: closest, share: null };

    let hit = null;
    let least = reach;
    for (const [index, vertex] of this.#vertices.entries()) {
      if (!positionAfter(vertex)) continue;

      // The last edge of a ring leads back to its first vertex.
      const end = this.#vertices[index + 1]?.path === vertex.path ? index + 1 : index - vertex.index;
      const { share, distance } = closestOnEdge(this.#coordinates[index], this.#coordinates[end], place);
      if (distance >= least) continue;

      hit = { index, share };
      least = distance;
    }
    return hit;
  }

  /**
   * @param {MapEvent} event
   * @returns {boolean} whether a drag may follow
   */
  #press(event) {
    this.#pressed = this.#hit(event);
    if (!this.#pressed) return false;
    if (this.#pressed.share !== null) return true;

    this.select(this.#pressed.index);
    if (event.originalEvent.altKey) this.removeSelected();
    return !event.originalEvent.altKey;
  }

  /** @param {MapEvent} event */
  #drag(event) {
    if (this.#pressed) this.#startDrag(this.#pressed);
    const vertex = this.selectedVertex;
    if (!vertex) return;

    const place = onWorldOf(event.coordinate, positionOf(vertex)[0]);
    moveVertex(vertex, this.#snapping.positionAt(place, reachOf(event)));
    this.#update();
  }

  /**
   * A whole drag is one step to undo. One from an edge makes a new vertex.
   * @param {Hit} hit
   */
  #startDrag({ index, share }) {
    this.#pressed = null;
    const vertex = this.#vertices[index];
    if (!vertex) return;

    this.#selected = share === null ? index : index + 1;
    this.#change(() => share !== null && splitEdge(vertex, share));
  }
}
