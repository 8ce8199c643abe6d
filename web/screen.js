// Between the positions of features and the pixels of the map, on which the world repeats.

/** @typedef {import("./vertices.js").Position} Position */

/** How far from a thing a pointer still hits it, in pixels. */
const REACH = { mouse: 9, finger: 18 };
const FULL_TURN = 360;
/** Of the degrees of a place that was pointed at: about a millimetre. */
const DECIMALS = 8;

/**
 * The whole turns that bring a longitude closest to another, in degrees.
 * @param {number} longitude
 * @param {number} target
 */
export function turnsTowards(longitude, target) {
  return FULL_TURN * Math.round((target - longitude) / FULL_TURN);
}

/** @param {number} degrees */
export function roundDegrees(degrees) {
  return Number(degrees.toFixed(DECIMALS));
}

/**
 * @param {Position} position
 * @returns {number[]} in the map's metres
 */
export function project([longitude, latitude]) {
  return ol.proj.fromLonLat([longitude, latitude]);
}

/**
 * The longitude is beyond 180° on a repeated copy of the world.
 * @param {number[]} coordinate in the map's metres
 * @returns {Position}
 */
export function unproject(coordinate) {
  return ol.proj.transform(coordinate, "EPSG:3857", "EPSG:4326");
}

/**
 * The same place, on the copy of the world that is closest to a longitude.
 * @param {number[]} coordinate in the map's metres
 * @param {number} longitude
 */
export function onWorldOf(coordinate, longitude) {
  const [shift] = project([turnsTowards(unproject(coordinate)[0], longitude), 0]);
  return [coordinate[0] + shift, coordinate[1]];
}

/**
 * How far from a thing the pointer still hits it, in the map's metres.
 * @param {import("ol").MapBrowserEvent} event
 */
export function reachOf({ map, originalEvent }) {
  const isFinger = "pointerType" in originalEvent && originalEvent.pointerType === "touch";
  return (isFinger ? REACH.finger : REACH.mouse) * (map.getView().getResolution() ?? 0);
}

/**
 * The index of the closest coordinate within reach, or -1.
 * @param {number[][]} coordinates
 * @param {number[]} target
 * @param {number} reach
 */
export function closestIndex(coordinates, [x, y], reach) {
  let closest = -1;
  let least = reach ** 2;
  coordinates.forEach((coordinate, index) => {
    const squared = (coordinate[0] - x) ** 2 + (coordinate[1] - y) ** 2;
    if (squared >= least) return;

    closest = index;
    least = squared;
  });
  return closest;
}
