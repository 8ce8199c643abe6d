// The viewer. The view is in the URL: #map/zoom/latitude/longitude/vector/grid.

import { snippetsByClient } from "./clients.js";
import { chosenLayers, isSwitchedOff, showLayerSwitches, showLegendAndDownloads } from "./contents.js";
import { byId, element } from "./dom.js";
import { Highlight } from "./highlight.js";
import { LAYER_PROPERTY, gridLayer, partialLayer, rasterLayer, vectorLayer } from "./layers.js";
import { QueryPanel } from "./query.js";

/**
 * @typedef {object} Published
 * @property {string} name
 * @property {string} title
 * @property {string | null} description
 * @property {string | null} attribution
 * @property {[number, number, number]} center longitude, latitude and zoom
 * @property {number} minzoom
 * @property {number} maxzoom
 * @property {string} version changes when the tiles do
 * @property {string | null} extension of its raster tiles
 * @property {boolean} drawn from a style, and not read from an archive
 * @property {boolean} vector
 * @property {boolean} queryable
 * @property {boolean} elevation
 * @property {number[] | null} background red, green, blue and alpha, up to 255
 * @property {{ name: string, title: string }[]} layers by their names in WMS, from the bottom up
 * @property {{ id: string, title: string }[]} collections the layers whose features can be queried
 * @property {string[]} warnings like ones as a group; none for a visitor
 */

/**
 * @typedef {{ title: string, url: string, error: string | null, max_size: number, maps: Published[] }} Catalog
 * @typedef {{ layer: string, properties: Record<string, unknown> }} FoundFeature
 */

const POLL_INTERVAL_MS = 1000;
const COPIED_NOTICE_MS = 1500;
/** A thumbnail shows a tile this many levels above the map's initial one. */
const THUMBNAIL_ZOOM_OUT = 2;
/** A feature query describes a map that has this many pixels on each side of the clicked one. */
const QUERY_RADIUS = 128;

const NO_LIBRARY = "This build has no map library. Install npm and build Kachel again; the tiles are served all the same.";

/** With `?token=…` in the viewer's URL, the server says why an edit is broken. */
const token = new URLSearchParams(location.search).get("token");
const catalogUrl = token ? `maps.json?${new URLSearchParams({ token })}` : "maps.json";

/** @type {Catalog} */
let catalog;
/** @type {Published} */
let selectedMap;
let selectedClient = "QGIS";

/** Null in a build with no OpenLayers, where only the sidebar works. */
const display = "ol" in window ? createDisplay() : null;
const queryPanel = new QueryPanel(display?.highlight ?? null);

function createDisplay() {
  const view = new ol.View({ constrainResolution: true, maxZoom: 30, multiWorld: true });
  const popup = new ol.Overlay({ element: byId("popup"), positioning: "bottom-center", offset: [0, -12], autoPan: true });

  const { Zoom, ScaleLine, Attribution } = ol.control;
  const controls = [new Zoom(), new ScaleLine(), new Attribution({ collapsible: false })];

  const map = new ol.Map({ target: "map", view, overlays: [popup], controls });
  return { map, view, popup, highlight: new Highlight(view) };
}

/** @param {string | null} text */
function showProblem(text) {
  const shown = text ?? (display ? "" : NO_LIBRARY);
  byId("problem").textContent = shown;
  byId("problem").hidden = !shown;
}

function showWarnings() {
  const text = catalog.maps.flatMap((map) => map.warnings.map((warning) => `${map.name}: ${warning}`)).join("\n\n");
  // Replacing the same text would clear what the reader has selected.
  if (byId("warning-list").textContent !== text) byId("warning-list").textContent = text;
  byId("warnings").hidden = !text;
}

/**
 * The z/x/y of the Web Mercator tile that holds a place.
 * @param {number} longitude
 * @param {number} latitude
 * @param {number} zoom
 */
function tileAt(longitude, latitude, zoom) {
  const fromWest = (longitude + 180) / 360;
  const fromNorth = 0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI);

  const count = 2 ** zoom;
  const [x, y] = [fromWest, fromNorth].map((share) => Math.max(0, Math.min(count - 1, Math.floor(share * count))));
  return `${zoom}/${x}/${y}`;
}

/** @param {Published} published */
function thumbnail({ name, center, extension, version, minzoom }) {
  const [longitude, latitude, initialZoom] = center;
  const zoom = Math.max(minzoom, Math.round(initialZoom) - THUMBNAIL_ZOOM_OUT);

  const src = `tiles/${encodeURIComponent(name)}/${tileAt(longitude, latitude, zoom)}.${extension}?v=${version}`;
  return element("img", { alt: "", loading: "lazy", ...(extension ? { src } : {}) });
}

/** @param {Published} published */
function mapButton(published) {
  const title = element("b", {}, published.title);
  const subtitle = element("small", {}, published.description ?? published.name);
  const onclick = () => (location.hash = encodeURIComponent(published.name));

  const properties = { onclick, ariaCurrent: String(published === selectedMap) };
  return element("button", properties, thumbnail(published), element("span", {}, title, subtitle));
}

/** @param {string} client */
function clientTab(client) {
  const onclick = () => {
    selectedClient = client;
    showSidebar();
  };
  return element("button", { onclick, role: "tab", ariaSelected: String(client === selectedClient) }, client);
}

/** @param {import("./clients.js").Snippet} snippet */
function snippetBox({ label, text }) {
  const code = element("code", {}, text);
  const button = element("button", { ariaLabel: `Copy ${label}` }, "Copy");

  button.onclick = async () => {
    getSelection()?.selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      // Pages on plain HTTP have no clipboard object, but may copy the selection.
      document.execCommand("copy");
    }

    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), COPIED_NOTICE_MS);
  };

  return element("div", { className: "address" }, element("div", { className: "row" }, label, button), code);
}

function showSidebar() {
  document.title = `${selectedMap.title} · ${catalog.title}`;
  byId("title").textContent = catalog.title;
  byId("maps").replaceChildren(...catalog.maps.map(mapButton));

  showLayerSwitches(selectedMap, showLayers);

  const snippets = snippetsByClient(catalog.url, selectedMap);
  byId("clients").replaceChildren(...Object.keys(snippets).map(clientTab));
  byId("addresses").replaceChildren(...snippets[selectedClient].map(snippetBox));
}

function showLayers() {
  const showsVector = selectedMap.vector && (byId("vector").checked || !selectedMap.extension);
  byId("raster").disabled = !selectedMap.extension;
  byId("vector").disabled = !selectedMap.vector;
  byId(showsVector ? "vector" : "raster").checked = true;
  if (!display) return;

  byId("layer-switches").disabled = showsVector;
  const chosen = chosenLayers(selectedMap);
  const drawn = () => (chosen ? partialLayer(selectedMap, chosen) : rasterLayer(selectedMap));
  const tiles = showsVector ? vectorLayer(selectedMap) : drawn();
  closePopup();
  display.map.setLayers([tiles, ...(byId("grid").checked ? [gridLayer()] : []), display.highlight.layer]);
  writeUrl();
}

function closePopup() {
  display?.popup.setPosition(undefined);
}

function writeUrl() {
  const center = display?.view.getCenter();
  if (!display || !center) return;

  // Three levels are about a factor of ten, and so need one more decimal.
  const zoom = Math.round(display.view.getZoom() ?? 0);
  const decimals = Math.max(2, Math.ceil(zoom / 3));
  const [longitude, latitude] = ol.proj.toLonLat(center).map((degrees) => degrees.toFixed(decimals));

  const flags = ["vector", "grid"].filter((flag) => byId(flag).checked);
  const parts = [encodeURIComponent(selectedMap.name), zoom, latitude, longitude, ...flags];
  history.replaceState(null, "", `#${parts.join("/")}`);
  byId("position").textContent = `z${zoom}  ${latitude}, ${longitude}`;
  showLegendAndDownloads(selectedMap, display.map, catalog.max_size);
}

function readUrl() {
  const [name, ...rest] = location.hash.slice(1).split("/");
  selectedMap = catalog.maps.find((published) => encodeURIComponent(published.name) === name) ?? catalog.maps[0];

  byId(rest.includes("vector") ? "vector" : "raster").checked = true;
  byId("grid").checked = rest.includes("grid");

  const [zoomText, latitudeText, longitudeText] = rest;
  const given = [longitudeText, latitudeText, zoomText].map(parseFloat);
  const [longitude, latitude, zoom] = given.every(Number.isFinite) ? given : selectedMap.center;
  if (display) {
    display.view.setCenter(ol.proj.fromLonLat([longitude, latitude]));
    display.view.setZoom(zoom);
  }

  queryPanel.setMap(selectedMap);
  showSidebar();
  showLayers();
}

/**
 * @param {import("ol").MapBrowserEvent} click
 * @returns {FoundFeature[]}
 */
function vectorFeaturesAt({ map, pixel }) {
  /** @param {import("ol/layer.js").Layer} layer */
  const layerFilter = (layer) => layer !== display?.highlight.layer;

  return map.getFeaturesAtPixel(pixel, { hitTolerance: 3, layerFilter }).map((feature) => {
    const { [LAYER_PROPERTY]: layer, ...properties } = feature.getProperties();
    return { layer, properties };
  });
}

/**
 * Asks the server, with WMS's GetFeatureInfo.
 * @param {import("ol").MapBrowserEvent} click
 * @returns {Promise<FoundFeature[]>}
 */
async function rasterFeaturesAt({ map, coordinate }) {
  if (!selectedMap.queryable) return [];

  // The round trip brings a click on a repeated copy of the world back to the real one.
  const [x, y] = ol.proj.fromLonLat(ol.proj.toLonLat(coordinate));
  const size = 2 * QUERY_RADIUS + 1;
  const halfSpan = (size / 2) * (map.getView().getResolution() ?? 0);

  const query = new URLSearchParams({
    SERVICE: "WMS",
    VERSION: "1.3.0",
    REQUEST: "GetFeatureInfo",
    LAYERS: selectedMap.name,
    QUERY_LAYERS: selectedMap.name,
    CRS: "EPSG:3857",
    BBOX: [x - halfSpan, y - halfSpan, x + halfSpan, y + halfSpan].join(),
    WIDTH: String(size),
    HEIGHT: String(size),
    I: String(QUERY_RADIUS),
    J: String(QUERY_RADIUS),
    INFO_FORMAT: "application/geo+json",
    FEATURE_COUNT: "3",
    WITH_GEOMETRY: "false",
  });

  const response = await fetch(`wms?${query}`);
  /** @type {FoundFeature[]} */
  const features = (await response.json()).features;
  return features.filter(({ layer }) => !isSwitchedOff(selectedMap, layer));
}

/** @param {FoundFeature} feature */
function describeFeature({ layer, properties }) {
  const table = element("table");
  for (const [name, value] of Object.entries(properties)) {
    if (value === null || value === "") continue;
    table.append(element("tr", {}, element("th", {}, name), element("td", {}, String(value))));
  }
  return [element("h3", {}, layer), table];
}

/** @param {import("ol").MapBrowserEvent} click */
async function showFeatures(click) {
  const features = byId("vector").checked ? vectorFeaturesAt(click) : await rasterFeaturesAt(click).catch(() => []);

  byId("features").replaceChildren(...features.flatMap(describeFeature));
  byId("popup").hidden = false;
  display?.popup.setPosition(features.length ? click.coordinate : undefined);
}

/** @param {import("ol").MapBrowserEvent} click */
function handleClick(click) {
  if (queryPanel.wantsPoint) {
    closePopup();
    queryPanel.searchNear(ol.proj.toLonLat(click.coordinate));
  } else {
    showFeatures(click);
  }
}

/**
 * Takes over a new catalog, and shows the maps anew if one of them has changed.
 * @param {Catalog} next
 */
function updateCatalog(next) {
  /** @param {Catalog} catalog */
  const versions = ({ maps }) => maps.map((published) => published.name + published.version).join();
  const hasChanged = !catalog || versions(next) !== versions(catalog);

  catalog = next;
  if (hasChanged) readUrl();
}

/** Follows the server, which reloads a style when it is edited. */
async function poll(previousText = "") {
  let text = previousText;
  try {
    if (!document.hidden || !catalog) {
      const response = await fetch(catalogUrl);
      text = await response.text();
    }
    if (text !== previousText) updateCatalog(JSON.parse(text));
    showProblem(catalog.error);
    showWarnings();
  } catch {
    showProblem("The server does not answer.");
  }

  setTimeout(poll, POLL_INTERVAL_MS, text);
}

await poll();

addEventListener("hashchange", readUrl);
for (const id of ["raster", "vector", "grid"]) byId(id).onchange = showLayers;
byId("close").onclick = closePopup;
display?.map.on("moveend", writeUrl);
display?.map.on("singleclick", handleClick);
