// The vertices of a GeoJSON geometry, changed in place. One that is not moved keeps its exact numbers.

/**
 * @typedef {number[]} Position longitude, latitude and perhaps Z
 * @typedef {{ type: string, coordinates?: any, geometries?: Geometry[] }} Geometry
 */

/**
 * @typedef {object} Path
 * @property {"points" | "line" | "ring"} kind
 * @property {Position[]} positions those of a ring end with its first
 * @property {(() => void) | null} remove takes it out of the geometry; null if nothing would be left
 */

/** @typedef {{ path: Path, index: number }} Vertex */

const FEWEST_VERTICES = { points: 1, line: 2, ring: 3 };

/**
 * @param {unknown[]} parts
 * @param {number} index
 */
function partRemover(parts, index) {
  return parts.length > 1 ? () => void parts.splice(index, 1) : null;
}

/**
 * @param {Position[][]} rings
 * @param {Path["remove"]} removePolygon
 * @returns {Path[]}
 */
function ringsOf(rings, removePolygon) {
  return rings.map((positions, index) => ({ kind: "ring", positions, remove: index ? partRemover(rings, index) : removePolygon }));
}

/**
 * @param {Geometry} geometry
 * @returns {Path[]}
 */
function pathsOf({ type, coordinates, geometries = [] }) {
  /** @type {any[]} */
  const parts = coordinates;

  switch (type) {
    case "Point":
      return [{ kind: "points", positions: parts.length ? [parts] : [], remove: null }];
    case "MultiPoint":
      return [{ kind: "points", positions: parts, remove: null }];
    case "LineString":
      return [{ kind: "line", positions: parts, remove: null }];
    case "MultiLineString":
      return parts.map((positions, index) => ({ kind: "line", positions, remove: partRemover(parts, index) }));
    case "Polygon":
      return ringsOf(parts, null);
    case "MultiPolygon":
      return parts.flatMap((rings, index) => ringsOf(rings, partRemover(parts, index)));
    default:
      return geometries.flatMap(pathsOf);
  }
}

/** @param {Path} path */
function vertexCount({ kind, positions }) {
  return kind === "ring" ? positions.length - 1 : positions.length;
}

/** @param {Path} path */
function closeRing({ kind, positions }) {
  if (kind === "ring") positions[positions.length - 1] = [...positions[0]];
}

/**
 * @param {Geometry | null} geometry
 * @returns {Vertex[]}
 */
export function verticesOf(geometry) {
  const paths = geometry ? pathsOf(geometry) : [];
  return paths.flatMap((path) => Array.from({ length: vertexCount(path) }, (_, index) => ({ path, index })));
}

/** @param {Vertex} vertex */
export function positionOf({ path, index }) {
  return path.positions[index];
}

/**
 * The far end of the edge that starts at a vertex, if one does.
 * @param {Vertex} vertex
 * @returns {Position | undefined}
 */
export function positionAfter({ path, index }) {
  return path.kind === "points" ? undefined : path.positions[index + 1];
}

/**
 * The vertex keeps its Z.
 * @param {Vertex} vertex
 * @param {Position} target
 */
export function moveVertex(vertex, [longitude, latitude]) {
  positionOf(vertex).splice(0, 2, longitude, latitude);
  if (vertex.index === 0) closeRing(vertex.path);
}

/**
 * Adds a vertex on the edge that starts at another. Its Z lies between those of the edge's ends.
 * @param {Vertex} vertex
 * @param {number} share of the edge's length
 */
export function splitEdge({ path, index }, share) {
  const [start, end] = path.positions.slice(index, index + 2);
  const between = start.map((value, axis) => value + share * ((end[axis] ?? value) - value));
  path.positions.splice(index + 1, 0, between);
}

/** @param {Vertex} vertex */
export function canRemoveVertex({ path }) {
  return vertexCount(path) > FEWEST_VERTICES[path.kind] || path.remove !== null;
}

/**
 * A hole or a part that would have too few vertices goes as a whole.
 * @param {Vertex} vertex
 */
export function removeVertex({ path, index }) {
  if (vertexCount(path) <= FEWEST_VERTICES[path.kind]) {
    path.remove?.();
    return;
  }

  path.positions.splice(index, 1);
  if (index === 0) closeRing(path);
}
