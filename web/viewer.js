// The viewer. All that it shows is in the URL: #map/zoom/latitude/longitude/vector/grid.

import { addresses } from "./clients.js";
import { LAYER, gridLayer, rasterLayer, vectorLayer } from "./layers.js";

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
 * @typedef {{ title: string, url: string, error: string | null, maps: Published[] }} Catalog
 * @typedef {{ layer: string, properties: Record<string, unknown> }} Found
 */

const POLL_MS = 1000;

/** With `?token=…` in the viewer's URL, the server says why an edit is broken. */
const token = new URLSearchParams(location.search).get("token");
const catalogUrl = token ? `maps.json?${new URLSearchParams({ token })}` : "maps.json";

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** Text only ever enters the page through here, as text. @type {(tag: string, properties?: object, ...children: (Node | string)[]) => HTMLElement} */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** @type {Catalog} */
let catalog;
/** @type {Published} */
let current;
let client = "QGIS";
const library = "ol" in window;
const view = library && new ol.View({ constrainResolution: true, maxZoom: 30, multiWorld: true });
const popup = library && new ol.Overlay({ element: byId("popup"), positioning: "bottom-center", offset: [0, -12], autoPan: true });
const map = library && new ol.Map({
  target: "map",
  view,
  overlays: [popup],
  controls: [new ol.control.Zoom(), new ol.control.ScaleLine(), new ol.control.Attribution({ collapsible: false })],
});

/** @param {string | null} text */
function showProblem(text) {
  const lacking = "This build has no map library. Install npm and build Kachel again; the tiles are served all the same.";
  byId("problem").textContent = text ?? (library ? "" : lacking);
  byId("problem").hidden = !byId("problem").textContent;
}

/** @param {Published} published */
function thumbnail({ name, center, extension, version, minzoom }) {
  const zoom = Math.max(minzoom, Math.round(center[2]) - 2);
  const across = (center[0] + 180) / 360;
  const down = 0.5 - Math.asinh(Math.tan((center[1] * Math.PI) / 180)) / (2 * Math.PI);
  const [x, y] = [across, down].map((share) => Math.max(0, Math.min(2 ** zoom - 1, Math.floor(share * 2 ** zoom))));
  const src = `tiles/${encodeURIComponent(name)}/${zoom}/${x}/${y}.${extension}?v=${version}`;
  return element("img", { alt: "", loading: "lazy", ...(extension && { src }) });
}

function showSidebar() {
  document.title = `${current.title} · ${catalog.title}`;
  byId("title").textContent = catalog.title;
  byId("maps").replaceChildren(...catalog.maps.map((published) => {
    const text = element("span", {}, element("b", {}, published.title), element("small", {}, published.description ?? published.name));
    const onclick = () => (location.hash = encodeURIComponent(published.name));
    return element("button", { onclick, ariaCurrent: String(published === current) }, thumbnail(published), text);
  }));
  const all = addresses(catalog.url, current);
  byId("clients").replaceChildren(...Object.keys(all).map((name) => {
    const onclick = () => {
      client = name;
      showSidebar();
    };
    return element("button", { onclick, role: "tab", ariaSelected: String(name === client) }, name);
  }));
  byId("addresses").replaceChildren(...all[client].map(([label, text]) => {
    const code = element("code", {}, text);
    const copy = element("button", { ariaLabel: `Copy ${label}` }, "Copy");
    copy.onclick = async () => {
      getSelection()?.selectAllChildren(code);
      // Pages on plain HTTP have no clipboard object.
      await (navigator.clipboard?.writeText(text) ?? Promise.reject()).catch(() => document.execCommand("copy"));
      copy.textContent = "Copied";
      setTimeout(() => (copy.textContent = "Copy"), 1500);
    };
    return element("div", { className: "address" }, element("div", { className: "row" }, label, copy), code);
  }));
}

function showLayers() {
  byId("raster").disabled = !current.extension;
  byId("vector").disabled = !current.vector;
  byId(current.vector && (byId("vector").checked || !current.extension) ? "vector" : "raster").checked = true;
  if (!map) return;
  popup.setPosition(undefined);
  map.setLayers([byId("vector").checked ? vectorLayer(current) : rasterLayer(current), ...(byId("grid").checked ? [gridLayer()] : [])]);
  writeUrl();
}

function writeUrl() {
  const [longitude, latitude] = ol.proj.toLonLat(view.getCenter());
  const zoom = Math.round(view.getZoom());
  const [north, east] = [latitude, longitude].map((degrees) => degrees.toFixed(Math.max(2, Math.ceil(zoom / 3))));
  const flags = ["vector", "grid"].filter((flag) => byId(flag).checked);
  history.replaceState(null, "", `#${[encodeURIComponent(current.name), zoom, north, east, ...flags].join("/")}`);
  byId("position").textContent = `z${zoom}  ${north}, ${east}`;
}

function readUrl() {
  const [name, ...rest] = location.hash.slice(1).split("/");
  current = catalog.maps.find((published) => encodeURIComponent(published.name) === name) ?? catalog.maps[0];
  const given = [rest[2], rest[1], rest[0]].map(parseFloat);
  const [longitude, latitude, zoom] = given.every(Number.isFinite) ? given : current.center;
  byId(rest.includes("vector") ? "vector" : "raster").checked = true;
  byId("grid").checked = rest.includes("grid");
  if (map) {
    view.setCenter(ol.proj.fromLonLat([longitude, latitude]));
    view.setZoom(zoom);
  }
  showSidebar();
  showLayers();
}

/** @type {(pixel: number[], coordinate: number[]) => Promise<Found[]>} */
async function featuresAt(pixel, coordinate) {
  if (byId("vector").checked) {
    return map.getFeaturesAtPixel(pixel, { hitTolerance: 3 }).map((feature) => {
      const { [LAYER]: layer, ...properties } = feature.getProperties();
      return { layer, properties };
    });
  }
  if (!current.queryable) return [];
  const [x, y] = ol.proj.fromLonLat(ol.proj.toLonLat(coordinate));
  const reach = 128.5 * view.getResolution();
  const query = new URLSearchParams({
    SERVICE: "WMS", VERSION: "1.3.0", REQUEST: "GetFeatureInfo", LAYERS: current.name, QUERY_LAYERS: current.name,
    CRS: "EPSG:3857", BBOX: [x - reach, y - reach, x + reach, y + reach].join(), WIDTH: "257", HEIGHT: "257", I: "128", J: "128",
    INFO_FORMAT: "application/geo+json", FEATURE_COUNT: "3", WITH_GEOMETRY: "false",
  });
  return (await (await fetch(`wms?${query}`)).json()).features;
}

/** @param {{ pixel: number[], coordinate: number[] }} click */
async function inspect({ pixel, coordinate }) {
  const found = await featuresAt(pixel, coordinate).catch(() => []);
  byId("features").replaceChildren(...found.flatMap(({ layer, properties }) => {
    const filled = Object.entries(properties).filter(([, value]) => value !== null && value !== "");
    const rows = filled.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, String(value))));
    return [element("h3", {}, layer), element("table", {}, ...rows)];
  }));
  byId("popup").hidden = false;
  popup.setPosition(found.length ? coordinate : undefined);
}

/** Follows the server, which loads a style anew when it is edited. */
async function poll(before = "") {
  let text = before;
  try {
    if (!document.hidden || !catalog) text = await (await fetch(catalogUrl)).text();
    if (text !== before) {
      const versions = () => catalog?.maps.map((published) => published.name + published.version).join();
      const old = versions();
      catalog = JSON.parse(text);
      if (versions() !== old) readUrl();
    }
    showProblem(catalog.error);
  } catch {
    showProblem("The server does not answer.");
  }
  setTimeout(poll, POLL_MS, text);
}

await poll();
addEventListener("hashchange", readUrl);
for (const id of ["raster", "vector", "grid"]) byId(id).onchange = showLayers;
byId("close").onclick = () => popup.setPosition(undefined);
if (map) {
  map.on("moveend", writeUrl);
  map.on("singleclick", inspect);
}
