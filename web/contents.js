// What the sidebar says of the map's contents: a switch for each layer, the legend, and downloads of the view.

import { byId, element } from "./dom.js";

/** @typedef {import("./catalog.js").Published} Published */

/** The side of the OGC's standard pixel in metres, and how many of them go into an inch. */
const PIXEL_SIZE = 0.00028;
const STANDARD_DPI = 0.0254 / PIXEL_SIZE;
/** The legend is drawn this many times as large as it is shown, for screens of a high density. */
const LEGEND_DENSITY = 2;

const DOWNLOADS = [
  { label: "PNG", extension: "png", format: "image/png" },
  { label: "GeoTIFF", extension: "tif", format: "image/tiff" },
  { label: "SVG", extension: "svg", format: "image/svg+xml" },
  { label: "PDF", extension: "pdf", format: "application/pdf" },
];

/**
 * The layers that the user has switched off, by their names in WMS.
 * @type {Set<string>}
 */
const switchedOff = new Set();

/**
 * The names of the layers that are switched on. Null if all are.
 * @param {Published} map
 */
export function chosenLayers(map) {
  const chosen = map.layers.map(({ name }) => name).filter((name) => !switchedOff.has(name));
  return chosen.length === map.layers.length ? null : chosen;
}

/**
 * @param {Published} map
 * @param {string} layer with or without the map's name in front
 */
export function isSwitchedOff(map, layer) {
  return switchedOff.has(layer) || switchedOff.has(`${map.name}:${layer}`);
}

/**
 * @param {Published} map
 * @param {() => void} redraw
 */
export function showLayerSwitches(map, redraw) {
  const switches = map.layers.map(({ name, title }) => {
    const onchange = () => {
      if (!switchedOff.delete(name)) switchedOff.add(name);
      redraw();
    };
    const box = element("input", { type: "checkbox", checked: !switchedOff.has(name), onchange });
    return element("label", { className: "check" }, box, ` ${title}`);
  });

  byId("layer-switches").replaceChildren(...switches.reverse());
  byId("contents").hidden = !map.drawn;
}

/**
 * @param {Published} published
 * @param {import("ol").Map} map
 * @param {number} maxSize the longest side of an image from WMS
 */
export function showLegendAndDownloads(published, map, maxSize) {
  const resolution = map.getView().getResolution();
  if (!published.drawn || !resolution) return;

  const layers = chosenLayers(published) ?? [published.name];
  const legend = new URLSearchParams({
    SERVICE: "WMS",
    REQUEST: "GetLegendGraphic",
    LAYER: layers.join(),
    SCALE: String(resolution / PIXEL_SIZE),
    DPI: String(STANDARD_DPI * LEGEND_DENSITY),
    v: published.version,
  });
  const srcset = `wms?${legend} ${LEGEND_DENSITY}x`;
  const shown = byId("legend").firstElementChild;
  if (!shown || !layers.length) {
    byId("legend").replaceChildren(...(layers.length ? [element("img", { alt: "Legend", srcset })] : []));
  } else if (shown.getAttribute("srcset") !== srcset) {
    // The old picture stays until the new one has come.
    shown.setAttribute("srcset", srcset);
  }

  const size = (map.getSize() ?? [0, 0]).map((side) => Math.max(1, Math.min(maxSize, Math.round(side))));
  const [red, green, blue] = published.background ?? [255, 255, 255];
  const view = {
    SERVICE: "WMS",
    VERSION: "1.3.0",
    REQUEST: "GetMap",
    LAYERS: layers.join(),
    CRS: "EPSG:3857",
    BBOX: map.getView().calculateExtent(size).join(),
    WIDTH: String(size[0]),
    HEIGHT: String(size[1]),
    // Single layers come without the map's background.
    ...(chosenLayers(published) && { BGCOLOR: `0x${((red << 16) | (green << 8) | blue).toString(16).padStart(6, "0")}` }),
  };
  const links = DOWNLOADS.map(({ label, extension, format }) => {
    const href = `wms?${new URLSearchParams({ ...view, FORMAT: format })}`;
    return element("a", { href, download: `${published.name}.${extension}` }, label);
  });
  byId("downloads").replaceChildren(...(layers.length ? links : []));
}
