// Drives the viewer's table of features. Usage: SCRIPT URL
// The server has the towns of tests/suite/features.rs, and `features.max_page = 3`.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { launch } from "./chromium.mjs";

const RESULT_COLOR = "232,106,23";
const SELECTED_COLOR = "200,20,110";

const url = process.argv[2];
const browser = await launch();

try {
  const page = await browser.newPage({ viewport: { width: 1100, height: 700 } });
  page.setDefaultTimeout(Number(process.env.PATIENCE_MS ?? 60_000));
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));

  /** Waits until the table has this range of the results, and returns the texts of a column. */
  const column = async (range, name) => {
    await page.locator(`#range:text-is("${range}")`).waitFor();
    const index = (await page.locator("#table th").allTextContents()).indexOf(name);
    return page.locator(`#table td:nth-child(${index + 1})`).allTextContents();
  };

  const filterBy = async (text) => {
    await page.fill("#filter", text);
    await page.press("#filter", "Enter");
  };

  const download = async (label) => {
    const [file] = await Promise.all([page.waitForEvent("download"), page.click(`#query-downloads a:text("${label}")`)]);
    return readFileSync(await file.path(), "utf8");
  };

  /** Waits until the map's centre has a colour. */
  const showsAtCenter = (color) => page.waitForFunction((color) => {
    const pixelOf = (canvas) => canvas.getContext("2d").getImageData(canvas.width / 2, canvas.height / 2, 1, 1).data;
    return [...document.querySelectorAll("#map canvas")].some((canvas) => pixelOf(canvas).slice(0, 3).join() === color);
  }, color);

  // The table keeps markup as text, and all digits of an integer above 2^53.
  await page.goto(`${url}/#a/5/50.7/7.1`);
  await page.click("#query summary");
  assert.deepEqual(await column("1–3 of 4", "name"), ["Bonn <b>", "=Suva()", "Āpia"]);
  assert.deepEqual(await column("1–3 of 4", "people"), ["9007199254740993", "-5", ""]);
  assert.deepEqual(await page.locator("#collection option").allTextContents(), ["towns"]);
  assert.equal(await page.textContent("#query-downloads span"), "Download up to 3");
  await showsAtCenter(RESULT_COLOR);

  // The last page has a feature with no geometry.
  await page.click("#next");
  assert.deepEqual(await column("4–4 of 4", "name"), ["Nowhere"]);
  assert.ok(await page.isDisabled("#next"));
  await page.click("#table tbody tr");
  await page.click("#previous");
  assert.equal((await column("1–3 of 4", "name")).length, 3);
  assert.ok(await page.isDisabled("#previous"));

  await filterBy('"<i>nope</i>" = 1');
  await page.locator("#query-error", { hasText: "<i>nope</i>" }).waitFor();
  assert.equal(await page.locator("#table tr, #query-downloads a").count(), 0);

  await filterBy("people < 2");
  assert.deepEqual(await column("1–2 of 2", "name"), ["=Suva()", "Nowhere"]);
  assert.ok(await page.isHidden("#query-error"));
  const { features } = JSON.parse(await download("GeoJSON"));
  assert.deepEqual(features.map(({ properties }) => properties.name), ["=Suva()", "Nowhere"]);
  assert.match(await download("CSV"), /^.*name,people.*\r\n.*Suva.*\r\n.*Nowhere.*\r\n$/);

  await page.click("#table td:text('Suva')");
  await page.waitForURL(/#a\/7\/-18\.100\/178\.400$/);
  await showsAtCenter(SELECTED_COLOR);

  // Apia is about 1,150 km from Suva, across the antimeridian.
  await filterBy("");
  await page.check("#near");
  await page.click("#map");
  assert.deepEqual(await column("1–1 of 1", "name"), ["=Suva()"]);
  await page.fill("#radius", "1200");
  await page.press("#radius", "Enter");
  assert.deepEqual(await column("1–2 of 2", "name"), ["=Suva()", "Āpia"]);
  assert.match((await column("1–2 of 2", "distance"))[1], /^11[45]\d\.\d km$/);
  assert.match(await download("CSV"), /^.*,distance,.*\r\n.*Suva.*\r\n.*Āpia.*\r\n$/);

  // Another map starts afresh, and one with its features off has no panel.
  await page.goto(`${url}/#b`);
  assert.equal((await column("1–3 of 4", "name")).length, 3);
  await page.goto(`${url}/#off`);
  await page.locator("#query").waitFor({ state: "hidden" });

  assert.deepEqual(problems, []);
} finally {
  await browser.close();
}
