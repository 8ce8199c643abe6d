// Drives the viewer, and OpenLayers on a page of another origin. Usage: SCRIPT URL

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";

import { launch, require } from "./chromium.mjs";

const url = process.argv[2];
const browser = await launch();
const blank = createServer((_, reply) => reply.setHeader("content-type", "text/html").end("<div id=map style='width:400px;height:400px'></div>"));
await new Promise((listening) => blank.listen(0, "127.0.0.1", listening));

/** Waits until the pixel this far right of the map's centre has a colour. */
const shows = (page, right, color) => page.waitForFunction(([right, color]) => {
  const canvas = document.querySelector("#map canvas");
  const pixel = canvas?.getContext("2d").getImageData(canvas.width / 2 + right, canvas.height / 2, 1, 1).data;
  return pixel?.slice(0, 3).join() === color;
}, [right, color]);

try {
  const context = await browser.newContext({ viewport: { width: 1000, height: 600 }, permissions: ["clipboard-read", "clipboard-write"] });
  const page = await context.newPage();
  page.setDefaultTimeout(Number(process.env.PATIENCE_MS ?? 60_000));
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => assert.match(request.url(), /^(http:\/\/127\.0\.0\.1:|data:|blob:)/));

  await page.goto(url);
  await shows(page, 0, "255,0,0");
  await shows(page, 20, "0,0,255");
  assert.equal(new URL(page.url()).hash, "#bonn/9/50.700/7.100");
  assert.match(await page.textContent(".ol-attribution"), /<i>Nobody<\/i>/);

  await page.click("#map");
  await page.locator("#features td", { hasText: "Bonn <b>&'" }).waitFor();
  await page.click("#close");

  await page.waitForFunction(() => document.querySelector("#legend img")?.naturalHeight > 20);
  await page.uncheck("#layer-switches label:has-text('parks') input");
  await shows(page, 20, "0,0,0");
  await shows(page, 0, "255,0,0");
  for (const [label, start] of [["PNG", "\x89PNG"], ["GeoTIFF", "II*"], ["SVG", "<?xml"], ["PDF", "%PDF"]]) {
    const [download] = await Promise.all([page.waitForEvent("download"), page.click(`#downloads a:text("${label}")`)]);
    assert.ok(readFileSync(await download.path(), "latin1").startsWith(start), label);
  }
  await page.check("#layer-switches label:has-text('parks') input");

  await page.click("text=Leaflet");
  await page.click("#addresses button");
  assert.equal(await page.evaluate(() => navigator.clipboard.readText()), `L.tileLayer("${url}/tiles/bonn/{z}/{x}/{y}{r}.png").addTo(map)`);

  await page.check("#grid");
  await page.click(".ol-zoom-in");
  await page.waitForURL(/#bonn\/10\/.*\/grid$/);
  await page.goto(`${url}/#bonn/10/50.7/7.1/vector`);
  await page.reload();
  await page.waitForFunction(() => document.querySelector("#map canvas")?.getContext("2d").getImageData(330, 300, 1, 1).data[3] > 200);
  await page.click("#map");
  await page.locator("#features h3", { hasText: "parks" }).waitFor();
  // The first feature of each layer has the id 1, and each is listed all the same.
  assert.deepEqual(await page.locator("#features h3").allTextContents(), ["bare", "bare", "towns", "towns", "parks"]);
  assert.match(await page.textContent("#features"), /people330000.*parksnameRheinaue$/);
  assert.deepEqual(problems, []);

  await page.goto(`http://127.0.0.1:${blank.address().port}/`);
  await page.addScriptTag({ path: require.resolve("ol/dist/ol.js") });
  for (const kind of ["xyz", "wms", "tiled wms", "wmts", "mvt"]) {
    await page.evaluate(async ([url, kind]) => {
      const crossOrigin = "anonymous";
      const wms = { url: `${url}/wms`, params: { LAYERS: "bonn" }, crossOrigin };
      const capabilities = new ol.format.WMTSCapabilities().read(await (await fetch(`${url}/wmts/1.0.0/WMTSCapabilities.xml`)).text());
      const layer = {
        xyz: () => new ol.layer.Tile({ source: new ol.source.XYZ({ url: `${url}/tiles/bonn/{z}/{x}/{y}.png`, crossOrigin }) }),
        wms: () => new ol.layer.Image({ source: new ol.source.ImageWMS(wms) }),
        "tiled wms": () => new ol.layer.Tile({ source: new ol.source.TileWMS(wms) }),
        wmts: () => new ol.layer.Tile({ source: new ol.source.WMTS(ol.source.WMTS.optionsFromCapabilities(capabilities, { layer: "bonn", crossOrigin })) }),
        mvt: () => new ol.layer.VectorTile({
          source: new ol.source.VectorTile({ format: new ol.format.MVT(), url: `${url}/tiles/bonn/{z}/{x}/{y}.pbf` }),
          style: { "fill-color": "blue", "circle-radius": 8, "circle-fill-color": "red" },
        }),
      }[kind]();
      document.querySelector("#map").replaceChildren();
      new ol.Map({ target: "map", layers: [layer], view: new ol.View({ center: ol.proj.fromLonLat([7.1, 50.7]), zoom: 9 }) });
    }, [url, kind]);
    // A tenth of a degree is 36 pixels at this zoom.
    await shows(page, 0, "255,0,0");
    await shows(page, 33, "0,0,255");
    await shows(page, 39, kind === "mvt" ? "0,0,0" : "255,255,255");
  }
} finally {
  await browser.close();
  blank.close();
}
