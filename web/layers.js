// The OpenLayers layers that show a map. `ol` is the library's global.

/**
 * @typedef {import("./catalog.js").Published} Published
 * @typedef {Record<string, import("ol/style.js").Style>} StylesByGeometryType
 */

/** The property in which a feature of a vector tile has the name of its layer. */
export const LAYER_PROPERTY = "mvt:layer";

/** A screen with a higher pixel ratio gets `@2x` tiles. */
const MAX_STANDARD_PIXEL_RATIO = 1.25;

/** @param {Published} map */
function isDense(map) {
  return map.drawn && devicePixelRatio > MAX_STANDARD_PIXEL_RATIO;
}

/** @param {Published} map */
function tileTemplate(map) {
  return `tiles/${encodeURIComponent(map.name)}/{z}/{x}/{y}`;
}

/** @param {Published} map */
function rasterUrl(map) {
  return `${tileTemplate(map)}${isDense(map) ? "@2x" : ""}.${map.extension}?v=${map.version}`;
}

/** @param {Published} map */
function vectorUrl(map) {
  return `${tileTemplate(map)}.pbf?v=${map.version}`;
}

/**
 * OpenLayers takes attributions as HTML, so the text is escaped.
 * @param {Published} map
 */
function attributionHtml(map) {
  const span = document.createElement("span");
  span.textContent = map.attribution ?? "";
  return span.innerHTML || undefined;
}

/** @param {Published} map */
export function rasterLayer(map) {
  const source = new ol.source.XYZ({
    url: rasterUrl(map),
    tilePixelRatio: isDense(map) ? 2 : 1,
    minZoom: map.minzoom,
    maxZoom: map.maxzoom,
    attributions: attributionHtml(map),
  });
  return new ol.layer.Tile({ source });
}

/**
 * Only some of a map's layers. Tiles always have all, so WMS draws the view.
 * @param {Published} map
 * @param {string[]} layers
 */
export function partialLayer(map, layers) {
  const source = new ol.source.ImageWMS({
    url: "wms",
    params: { LAYERS: layers.join(), v: map.version },
    ratio: 1,
    hidpi: false,
    attributions: attributionHtml(map),
  });

  const [red, green, blue, alpha] = map.background ?? [0, 0, 0, 0];
  return new ol.layer.Image({ source: layers.length ? source : undefined, background: `rgb(${red} ${green} ${blue} / ${alpha / 255})` });
}

/**
 * Vector tiles carry no style, so each of their layers gets a hue from a hash of its name.
 * @param {string} layer
 * @returns {StylesByGeometryType}
 */
function stylesOfLayer(layer) {
  const { Style, Fill, Stroke, Circle } = ol.style;
  const hue = [...layer].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 360, 7);
  /** @param {number} alpha */
  const color = (alpha) => `hsla(${hue}, 60%, 40%, ${alpha})`;

  // OpenLayers finds a symbol of a vector tile under a click only if it was decluttered, or is exempt from that.
  const dot = new Circle({ radius: 3, declutterMode: "none", fill: new Fill({ color: color(0.9) }) });
  const line = new Stroke({ color: color(0.9), width: 1 });
  const outline = new Stroke({ color: color(0.6), width: 0.8 });

  return {
    Point: new Style({ image: dot }),
    LineString: new Style({ stroke: line }),
    Polygon: new Style({ fill: new Fill({ color: color(0.1) }), stroke: outline }),
  };
}

/** @param {Published} map */
export function vectorLayer(map) {
  const source = new ol.source.VectorTile({
    // OpenLayers takes features of different layers with the same id for one. So it is told to read ids from a
    // property that no feature has yet, which it then fills with the layer's name.
    format: new ol.format.MVT({ idProperty: LAYER_PROPERTY, layerName: LAYER_PROPERTY }),
    url: vectorUrl(map),
    tileSize: 256,
    minZoom: map.minzoom,
    maxZoom: map.maxzoom,
    attributions: attributionHtml(map),
  });

  /** @type {Map<string, StylesByGeometryType>} */
  const stylesByLayer = new Map();
  /** @param {import("ol/Feature.js").FeatureLike} feature */
  const style = (feature) => {
    const layer = feature.get(LAYER_PROPERTY);
    if (!stylesByLayer.has(layer)) stylesByLayer.set(layer, stylesOfLayer(layer));

    const geometryType = feature.getGeometry()?.getType() ?? "";
    return stylesByLayer.get(layer)?.[geometryType.replace("Multi", "")];
  };

  return new ol.layer.VectorTile({ source, style, background: "#fbfcfd" });
}

/**
 * Has one of the layers above load a new version of its map. It shows the old one meanwhile, so nothing flickers.
 * @param {import("ol/layer/Base.js").default} layer
 * @param {Published} map
 */
export function showVersion(layer, map) {
  const source = layer instanceof ol.layer.Layer ? layer.getSource() : null;

  if (source instanceof ol.source.XYZ) source.setUrl(rasterUrl(map));
  if (source instanceof ol.source.VectorTile) source.setUrl(vectorUrl(map));
  if (source instanceof ol.source.ImageWMS) source.updateParams({ v: map.version });
}

/** The outline and the z/x/y of each tile. */
export function gridLayer() {
  const source = new ol.source.TileDebug({ template: "{z}/{x}/{y}", color: "rgba(31, 111, 143, 0.75)" });
  return new ol.layer.Tile({ source });
}
