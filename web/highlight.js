// What a query puts on the map: its results, the selected one, and the circle that it searched.

/**
 * @typedef {import("./items.js").Item} Item
 * @typedef {import("./items.js").Near} Near
 */

const RESULT_COLOR = "232 106 23";
const SELECTED_COLOR = "200 20 110";
const SEARCH_COLOR = "31 111 143";

const CIRCLE_VERTICES = 128;
/** In pixels, around a feature that the map zooms to. */
const FIT_PADDING = 30;
const FIT_DURATION_MS = 300;
/** A point has no size to fit, so the map goes to this level, unless it is closer already. */
const POINT_ZOOM = 7;

/**
 * @param {string} color red, green and blue
 * @param {number} width of lines, in pixels
 * @param {number} zIndex
 */
function styleOf(color, width, zIndex) {
  const { Style, Fill, Stroke, Circle } = ol.style;
  const halo = new Stroke({ color: "white", width: 1.5 });

  return new Style({
    image: new Circle({ radius: width + 3, fill: new Fill({ color: `rgb(${color})` }), stroke: halo }),
    stroke: new Stroke({ color: `rgb(${color})`, width }),
    fill: new Fill({ color: `rgb(${color} / 0.12)` }),
    zIndex,
  });
}

/**
 * The places at a distance from a point, in degrees.
 * @param {number[]} point
 * @param {number} radius in metres
 */
function circleAround(point, radius) {
  const circle = ol.geom.Polygon.circular(point, radius, CIRCLE_VERTICES);
  const holdsPole = [90, -90].some((latitude) => ol.sphere.getDistance(point, [0, latitude]) < radius);
  if (!holdsPole) return circle;

  // Around a pole, the circle is no ring on the map but a line from edge to edge.
  const [ring] = circle.getCoordinates();
  const segments = ring.slice(1).map((end, index) => [ring[index], end]);
  return new ol.geom.MultiLineString(segments.filter(([start, end]) => Math.abs(end[0] - start[0]) < 90));
}

export class Highlight {
  #view;
  #source = new ol.source.Vector();
  #selectedStyle = styleOf(SELECTED_COLOR, 4, 2);
  /** @type {import("ol").Feature[]} */
  #results = [];

  layer = new ol.layer.Vector({ source: this.#source, style: styleOf(RESULT_COLOR, 2, 1) });

  /** @param {import("ol").View} view */
  constructor(view) {
    this.#view = view;
  }

  /**
   * @param {Item[]} items
   * @param {Near | null} near
   */
  show(items, near) {
    const format = new ol.format.GeoJSON({ featureProjection: this.#view.getProjection() });
    const geometries = items.map(({ geometry }) => geometry && format.readGeometry(geometry));
    this.#results = geometries.map((geometry) => new ol.Feature(geometry ?? undefined));

    this.#source.clear();
    this.#source.addFeatures(this.#results);
    if (near) this.#showSearch(near);
  }

  /** @param {Near} near */
  #showSearch({ point, radius }) {
    const shapes = [new ol.geom.Point(point), ...(radius ? [circleAround(point, radius)] : [])];
    const search = new ol.Feature(new ol.geom.GeometryCollection(shapes).transform("EPSG:4326", this.#view.getProjection()));

    search.setStyle(styleOf(SEARCH_COLOR, 1.5, 0));
    this.#source.addFeature(search);
  }

  /** @param {number} index of one of the results, or -1 */
  mark(index) {
    this.#results.forEach((result, other) => result.setStyle(other === index ? this.#selectedStyle : undefined));
  }

  /**
   * Marks one of the results, and zooms to it.
   * @param {number} index
   */
  select(index) {
    this.mark(index);

    const extent = this.#results[index].getGeometry()?.getExtent();
    if (!extent?.every(Number.isFinite)) return;

    const [west, south, east, north] = extent;
    const isPoint = west === east && south === north;
    const maxZoom = isPoint ? Math.max(POINT_ZOOM, this.#view.getZoom() ?? 0) : undefined;
    this.#view.fit(extent, { maxZoom, padding: Array(4).fill(FIT_PADDING), duration: FIT_DURATION_MS });
  }
}
