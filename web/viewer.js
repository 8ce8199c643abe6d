// The viewer. The view is in the URL: #map/zoom/latitude/longitude/vector/grid.

import { CatalogWatcher } from "./catalog.js";
import { snippetsByClient } from "./clients.js";
import { chosenLayers, isSwitchedOff, showLayerSwitches, showLegendAndDownloads } from "./contents.js";
import { byId, element } from "./dom.js";
import { showLayerDownloads } from "./download.js";
import { Editing } from "./editing.js";
import { Highlight } from "./highlight.js";
import { LAYER_PROPERTY, gridLayer, partialLayer, rasterLayer, showVersion, vectorLayer } from "./layers.js";
import { QueryPanel } from "./query.js";
import { askForToken, forgetToken } from "./token.js";
import { Uploads } from "./uploads.js";

/**
 * @typedef {import("./catalog.js").Catalog} Catalog
 * @typedef {import("./catalog.js").Published} Published
 * @typedef {{ layer: string, properties: Record<string, unknown> }} FoundFeature
 */

const COPIED_NOTICE_MS = 1500;
/** A thumbnail shows a tile this many levels above the map's initial one. */
const THUMBNAIL_ZOOM_OUT = 2;
/** A feature query describes a map that has this many pixels on each side of the clicked one. */
const QUERY_RADIUS = 128;

const FIRST_UPLOAD = "Drop a zipped shapefile, GeoJSON or a GeoPackage here to make the first map.";
const NO_LIBRARY = "This build has no map library. Install npm and build Kachel again; the tiles are served all the same.";

/** @type {Catalog} */
let catalog;
/** @type {Published | undefined} none while the server has no maps */
let selectedMap;
let selectedClient = "QGIS";

/** Null in a build with no OpenLayers, where only the sidebar works. */
const display = "ol" in window ? createDisplay() : null;
const watcher = new CatalogWatcher(updateCatalog, showProblem);
const editing = display && new Editing(display.map, () => watcher.refresh());
const uploads = new Uploads(() => watcher.refresh());
const queryPanel = new QueryPanel(display?.highlight ?? null, (collection, id) => editing?.selectAndFocus(collection, id));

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
function thumbnailUrl({ name, center, extension, version, minzoom }) {
  const [longitude, latitude, initialZoom] = center;
  const zoom = Math.max(minzoom, Math.round(initialZoom) - THUMBNAIL_ZOOM_OUT);

  return `tiles/${encodeURIComponent(name)}/${tileAt(longitude, latitude, zoom)}.${extension}?v=${version}`;
}

/** An image keeps its old picture until the new one has come. */
function showThumbnails() {
  byId("maps").querySelectorAll("img").forEach((image, index) => {
    const published = catalog.maps[index];
    const url = thumbnailUrl(published);
    if (published.extension && image.getAttribute("src") !== url) image.src = url;
  });
}

/** @param {Published} published */
function mapButton(published) {
  const title = element("b", {}, published.title);
  const subtitle = element("small", {}, published.description ?? published.name);
  const onclick = () => (location.hash = encodeURIComponent(published.name));

  const properties = { onclick, ariaCurrent: String(published === selectedMap) };
  const thumbnail = element("img", { alt: "", loading: "lazy" });
  return element("button", properties, thumbnail, element("span", {}, title, subtitle));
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
  document.title = selectedMap ? `${selectedMap.title} · ${catalog.title}` : catalog.title;
  byId("title").textContent = catalog.title;
  byId("maps").replaceChildren(...catalog.maps.map(mapButton));
  showThumbnails();

  for (const id of ["map-list", "show", "contents", "use"]) byId(id).hidden = !selectedMap;
  byId("no-maps").hidden = Boolean(selectedMap);
  byId("no-maps").textContent = catalog.uploads ? FIRST_UPLOAD : "There are no maps.";
  if (!selectedMap) return;

  showLayerSwitches(selectedMap, showLayers);

  const snippets = snippetsByClient(catalog.url, selectedMap);
  byId("clients").replaceChildren(...Object.keys(snippets).map(clientTab));
  byId("addresses").replaceChildren(...snippets[selectedClient].map(snippetBox));
}

/** Shows what the user may do with the map's data. That is nothing on a server that is only read. */
function showEditing() {
  const isEditable = catalog.maps.some(({ collections }) => collections.some(({ editable }) => editable));
  byId("data").hidden = !isEditable && !catalog.uploads;
  byId("unlock").hidden = catalog.has_token;
  byId("lock").hidden = !catalog.has_token;

  const editable = selectedMap?.collections.filter(({ editable }) => editable) ?? [];
  showLayerDownloads(catalog.has_token ? editable : []);
  byId("edit-hint").hidden = !catalog.has_token || !editable.length;
  uploads.setMap(catalog, selectedMap);
  editing?.setMap(catalog, selectedMap);
}

function showLayers() {
  closePopup();
  if (!selectedMap) {
    display?.map.setLayers([]);
    writeUrl();
    return;
  }

  const showsVector = selectedMap.vector && (byId("vector").checked || !selectedMap.extension);
  byId("raster").disabled = !selectedMap.extension;
  byId("vector").disabled = !selectedMap.vector;
  byId(showsVector ? "vector" : "raster").checked = true;
  if (!display || !editing) return;

  byId("layer-switches").disabled = showsVector;
  const chosen = chosenLayers(selectedMap);
  const drawn = (/** @type {Published} */ map) => (chosen ? partialLayer(map, chosen) : rasterLayer(map));
  const tiles = showsVector ? vectorLayer(selectedMap) : drawn(selectedMap);
  display.map.setLayers([tiles, ...(byId("grid").checked ? [gridLayer()] : []), display.highlight.layer, editing.layer]);
  writeUrl();
}

function closePopup() {
  display?.popup.setPosition(undefined);
}

function writeUrl() {
  if (!selectedMap) {
    history.replaceState(null, "", location.pathname + location.search);
    byId("position").textContent = "";
    return;
  }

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

function readUrl(url = location.href) {
  const [name, ...parts] = new URL(url).hash.slice(1).split("/");
  const named = catalog.maps.find((published) => encodeURIComponent(published.name) === name);
  selectedMap = named ?? catalog.maps.at(0);
  // The place in the URL of a map that is gone may be far from the one that is shown for it.
  const rest = named ? parts : [];

  byId(rest.includes("vector") ? "vector" : "raster").checked = true;
  byId("grid").checked = rest.includes("grid");

  const [zoomText, latitudeText, longitudeText] = rest;
  const given = [longitudeText, latitudeText, zoomText].map(parseFloat);
  const [longitude, latitude, zoom] = given.every(Number.isFinite) ? given : (selectedMap?.center ?? [0, 0, 0]);
  if (display) {
    display.view.setCenter(ol.proj.fromLonLat([longitude, latitude]));
    display.view.setZoom(zoom);
  }

  queryPanel.setMap(selectedMap);
  showSidebar();
  showEditing();
  showLayers();
}

/**
 * @param {import("ol").MapBrowserEvent} click
 * @returns {FoundFeature[]}
 */
function vectorFeaturesAt({ map, pixel }) {
  /** @param {import("ol/layer.js").Layer} layer */
  const layerFilter = (layer) => layer instanceof ol.layer.VectorTile;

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
  const published = selectedMap;
  if (!published?.queryable) return [];

  // The round trip brings a click on a repeated copy of the world back to the real one.
  const [x, y] = ol.proj.fromLonLat(ol.proj.toLonLat(coordinate));
  const size = 2 * QUERY_RADIUS + 1;
  const halfSpan = (size / 2) * (map.getView().getResolution() ?? 0);

  const query = new URLSearchParams({
    SERVICE: "WMS",
    VERSION: "1.3.0",
    REQUEST: "GetFeatureInfo",
    LAYERS: published.name,
    QUERY_LAYERS: published.name,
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
  return features.filter(({ layer }) => !isSwitchedOff(published, layer));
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
async function handleClick(click) {
  closePopup();
  if (queryPanel.wantsPoint) queryPanel.searchNear(ol.proj.toLonLat(click.coordinate));
  else if (!(await editing?.handleClick(click))) showFeatures(click);
}

/**
 * All that is known of a map, without what an edit of its data changes.
 * @param {Published} published
 */
function definitionOf(published) {
  return JSON.stringify({ ...published, version: null, bounds: null, center: null, warnings: null });
}

/**
 * Takes over a new catalog. Only what has changed is shown anew, and the view stays where it is.
 * @param {Catalog} next
 */
function updateCatalog(next) {
  /** @param {Catalog} catalog */
  const sidebarOf = ({ title, url, uploads, maps }) => JSON.stringify([title, url, uploads, maps.map(definitionOf)]);
  const isSidebarStale = !catalog || sidebarOf(next) !== sidebarOf(catalog);
  const before = selectedMap;

  catalog = next;
  selectedMap = catalog.maps.find(({ name }) => name === before?.name);
  showWarnings();
  if (!before || !selectedMap) {
    readUrl();
    return;
  }

  queryPanel.setMap(selectedMap);
  if (isSidebarStale) showSidebar();
  showThumbnails();
  showEditing();

  if (definitionOf(selectedMap) !== definitionOf(before)) {
    showLayers();
  } else if (display && selectedMap.version !== before.version) {
    showVersion(display.map.getLayers().item(0), selectedMap);
    showLegendAndDownloads(selectedMap, display.map, catalog.max_size);
  }
}

await watcher.poll();

byId("unlock").onclick = () => askForToken().then(() => watcher.refresh());
byId("lock").onclick = () => {
  forgetToken();
  watcher.refresh();
};
// By the time of the event, the end of a move may have written the old view into the address again.
addEventListener("hashchange", ({ newURL }) => catalog && readUrl(newURL));
for (const id of ["raster", "vector", "grid"]) byId(id).onchange = showLayers;
byId("close").onclick = closePopup;
display?.map.on("moveend", writeUrl);
display?.map.on("singleclick", handleClick);
