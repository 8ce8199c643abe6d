// The OpenLayers layers that show a map. `ol` is the library's global.

/** @typedef {import("./viewer.js").Published} Published */

/** The property in which a feature of a vector tile has the name of its layer. */
export const LAYER = "mvt:layer";

/** @param {Published} map */
const tiles = (map) => `tiles/${encodeURIComponent(map.name)}/{z}/{x}/{y}`;

/** OpenLayers takes attributions as HTML. @param {string | null} text */
function credit(text) {
  return Object.assign(document.createElement("span"), { textContent: text ?? "" }).innerHTML || undefined;
}

/** @param {Published} map */
export function rasterLayer(map) {
  const dense = map.drawn && devicePixelRatio > 1.25;
  const source = new ol.source.XYZ({
    url: `${tiles(map)}${dense ? "@2x" : ""}.${map.extension}?v=${map.version}`,
    tilePixelRatio: dense ? 2 : 1,
    minZoom: map.minzoom,
    maxZoom: map.maxzoom,
    attributions: credit(map.attribution),
  });
  return new ol.layer.Tile({ source });
}

/** Vector tiles carry no style, so each of their layers gets a colour of its own. @param {Published} map */
export function vectorLayer(map) {
  /** @type {Map<string, Record<string, unknown>>} */
  const styles = new Map();
  /** @param {string} layer */
  const stylesOf = (layer) => {
    const hue = [...layer].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 360, 7);
    /** @param {number} alpha */
    const color = (alpha) => `hsla(${hue}, 60%, 40%, ${alpha})`;
    const { Style, Fill, Stroke, Circle } = ol.style;
    return {
      // OpenLayers finds a symbol of a vector tile under a click only if it was decluttered, or is exempt from that.
      Point: new Style({ image: new Circle({ radius: 3, declutterMode: "none", fill: new Fill({ color: color(0.9) }) }) }),
      LineString: new Style({ stroke: new Stroke({ color: color(0.9), width: 1 }) }),
      Polygon: new Style({ fill: new Fill({ color: color(0.1) }), stroke: new Stroke({ color: color(0.6), width: 0.8 }) }),
    };
  };
  const source = new ol.source.VectorTile({
    // OpenLayers takes features of different layers with the same id for one. So it is told to read ids from a
    // property that no feature has yet, which it then fills with the layer's name.
    format: new ol.format.MVT({ idProperty: LAYER, layerName: LAYER }),
    url: `${tiles(map)}.pbf?v=${map.version}`,
    tileSize: 256,
    minZoom: map.minzoom,
    maxZoom: map.maxzoom,
    attributions: credit(map.attribution),
  });
  /** @param {{ get: (name: string) => string, getType: () => string }} feature */
  const style = (feature) => {
    const layer = feature.get(LAYER);
    if (!styles.has(layer)) styles.set(layer, stylesOf(layer));
    return styles.get(layer)?.[feature.getType().replace("Multi", "")];
  };
  return new ol.layer.VectorTile({ source, style, background: "#fbfcfd" });
}

export function gridLayer() {
  return new ol.layer.Tile({ source: new ol.source.TileDebug({ template: "{z}/{x}/{y}", color: "rgba(31, 111, 143, 0.75)" }) });
}
