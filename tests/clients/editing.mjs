// Uploads a shapefile in the viewer, edits it, downloads it, and has GDAL compare the two. Usage: SCRIPT URL TOKEN
// The server takes uploads, and has no maps yet. Files are written to the current folder.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";

import { launch } from "./chromium.mjs";

const [url, token] = process.argv.slice(2);

const VIEW = { longitude: 7.1, latitude: 50.7, zoom: 13 };
const DEGREES_PER_PIXEL = 360 / 256 / 2 ** VIEW.zoom;

// Clockwise, as in a shapefile. The digits are more than survive a round trip through Web Mercator.
const PARCELS = `wkt,name,note,code,share,surveyed
"POLYGON Z ((7.060123456789012 50.700987654321098 61,7.06 50.715 62,7.08 50.715 63,7.08 50.701 64,7.060123456789012 50.700987654321098 61))",Acker,dry,1,0.25,2020-01-02
"POLYGON Z ((7.090123456789012 50.700987654321098 71,7.09 50.715 72,7.11 50.715 73,7.11 50.701 74,7.090123456789012 50.700987654321098 71))",Brühl,wet,2,0.5,2021-03-04
"POLYGON Z ((7.12 50.701 81,7.12 50.715 82,7.14 50.715 83,7.14 50.701 84,7.12 50.701 81))",Camp,,3,0.75,
"POLYGON Z ((7.060123456789012 50.68 91,7.06 50.695 92,7.08 50.695 93,7.08 50.68 94,7.060123456789012 50.68 91))",Dorf <b>,,9007199254740993,,2022-05-06
"POLYGON Z ((7.09 50.68 1,7.09 50.695 2,7.11 50.695 3,7.11 50.68 4,7.09 50.68 1))",Esch,kept,5,1.5,2023-07-08
`;
const COLUMN_TYPES = "WKT,String(40),String(40),Integer64(18),Real(12.4),Date";

/** A place inside each parcel, away from its label. */
const INSIDE = { Acker: [7.065, 50.704], Brühl: [7.095, 50.704], Camp: [7.125, 50.704], Dorf: [7.065, 50.683], Feld: [7.125, 50.683] };

const gdal = (program, ...parameters) => execFileSync(program, parameters, { encoding: "utf8" });

function writeZippedShapefile() {
  writeFileSync("parcels.csv", PARCELS);
  writeFileSync("parcels.csvt", COLUMN_TYPES);
  const reading = ["-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "EMPTY_STRING_AS_NULL=YES"];
  const writing = ["-a_srs", "EPSG:4326", "-nlt", "POLYGONZ", "-lco", "ENCODING=UTF-8"];
  gdal("ogr2ogr", ...reading, ...writing, "parcels.shp.zip", "parcels.csv");
}

/** The types of the columns, and the features by their names. A large integer is text. */
function readWithGdal(zip) {
  const summary = gdal("ogrinfo", "-ro", "-so", "-al", `/vsizip/${zip}`);
  const columns = [...summary.matchAll(/^(\w+: \w+) \(\d+\.\d+\)$/gm)].map((match) => match[1]);

  const json = gdal("ogr2ogr", "-f", "GeoJSON", "-lco", "SIGNIFICANT_FIGURES=17", "/vsistdout/", `/vsizip/${zip}`);
  const { crs, features } = JSON.parse(json.replace(/"code": (\d{16,})/g, '"code": "$1"'));
  const parcels = features.map(({ properties, geometry }) => [properties.name, { ...properties, rings: geometry.coordinates }]);
  return { columns, crs, count: features.length, parcels: Object.fromEntries(parcels) };
}

/** Where a place is, in pixels from the map's centre. */
function offsetOf([longitude, latitude]) {
  const northing = (degrees) => (Math.asinh(Math.tan((degrees * Math.PI) / 180)) * 180) / Math.PI;
  return [longitude - VIEW.longitude, northing(VIEW.latitude) - northing(latitude)].map((degrees) => degrees / DEGREES_PER_PIXEL);
}

/** Asserts that a vertex is where the mouse was. */
function assertNear(vertex, place) {
  const [x, y] = offsetOf(vertex);
  const [expectedX, expectedY] = offsetOf(place);
  assert.ok(Math.hypot(x - expectedX, y - expectedY) < 1.5, `${vertex} is not near ${place}`);
}

/** A browser tab with the viewer, and what a user does in it. */
class Viewer {
  problems = [];
  /** The method and body of each write to a feature. */
  writes = [];

  static async open(browser) {
    const viewer = new Viewer();
    const page = await browser.newPage({ viewport: { width: 1100, height: 760 } });
    viewer.page = page;

    page.setDefaultTimeout(Number(process.env.PATIENCE_MS ?? 60_000));
    page.on("pageerror", (error) => viewer.problems.push(error.message));
    page.on("request", (request) => {
      if (request.url().includes(token)) viewer.problems.push(`the token is in ${request.url()}`);
      if (request.method() !== "GET" && request.url().includes("/items")) viewer.writes.push([request.method(), request.postData()]);
    });

    await page.goto(url);
    await page.locator("#no-maps").waitFor();
    return viewer;
  }

  press(name) {
    return this.page.getByRole("button", { name, exact: true }).click();
  }

  field(name) {
    return this.page.locator("#attributes").getByLabel(name, { exact: true });
  }

  async enterToken(text) {
    await this.page.fill("#token", text);
    await this.page.press("#token", "Enter");
  }

  async drop(name, bytes) {
    const dataTransfer = await this.page.evaluateHandle(([name, bytes]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], name));
      return transfer;
    }, [name, [...bytes]]);

    await this.page.dispatchEvent("#map", "dragover", { dataTransfer });
    await this.page.locator("#drop-zone").waitFor();
    await this.page.dispatchEvent("#drop-zone", "drop", { dataTransfer });
  }

  /** Waits until the view has gone to the parcels by itself, then sets the one that `offsetOf` assumes. */
  async goToParcels() {
    await this.page.waitForURL(/#parcels\/1\d\/50\.(69|70)\d*\/7\.(09|10)\d*$/);
    await this.page.goto(`${url}/#parcels/${VIEW.zoom}/${VIEW.latitude}/${VIEW.longitude}`);
    await this.page.locator("#position", { hasText: "z13 50.70000, 7.10000" }).waitFor();
    await this.showsParcelAt(INSIDE.Acker, true);
  }

  /** Waits until the tiles have a parcel at a place, or have none. The map's background is transparent. */
  showsParcelAt(place, isExpected) {
    return this.page.waitForFunction(([[x, y], isExpected]) => {
      const canvas = document.querySelector("#map canvas");
      const alpha = canvas?.getContext("2d").getImageData(canvas.width / 2 + x, canvas.height / 2 + y, 1, 1).data[3];
      return isExpected ? alpha > 128 : alpha === 0;
    }, [offsetOf(place), isExpected]);
  }

  async pointAt(place) {
    const box = await this.page.locator("#map").boundingBox();
    const [x, y] = offsetOf(place);
    await this.page.mouse.move(Math.round(box.x + box.width / 2 + x), Math.round(box.y + box.height / 2 + y), { steps: 3 });
  }

  async click(place) {
    await this.pointAt(place);
    await this.page.mouse.down();
    await this.page.mouse.up();
  }

  async drag(from, to) {
    await this.pointAt(from);
    await this.page.mouse.down();
    await this.pointAt(to);
    await this.page.mouse.up();
  }

  async select(place, name) {
    await this.click(place);
    await this.page.locator("#editor").waitFor();
    assert.equal(await this.field("name").inputValue(), name);
  }

  /** Presses a button that ends the edit. */
  async finishWith(button) {
    await this.press(button);
    await this.page.locator("#editor").waitFor({ state: "hidden" });
  }

  async undoWith(gesture, step) {
    await this.page.locator("#undo:enabled").waitFor();
    await gesture();
    await this.page.locator("#notice", { hasText: `The ${step} is undone.` }).waitFor();
  }
}

async function upload(alice) {
  await alice.drop("parcels.zip", readFileSync("parcels.shp.zip"));
  await alice.enterToken("not the token");
  await alice.page.locator("#token-error", { hasText: "not this server's token" }).waitFor();
  await alice.enterToken(token);
  // The map may show before the upload is answered, and the answer sets the view once more.
  await alice.page.locator("#notice", { hasText: "is now the map" }).waitFor();
  await alice.goToParcels();
}

async function editAttributes(alice) {
  await alice.select(INSIDE.Acker, "Acker");
  await alice.field("name").fill("Äcker <i>");
  await alice.field("note is null").check();
  await alice.field("surveyed").fill("2024-02-29");

  // What is not of the field's type is not sent.
  await alice.field("code").fill("1.5");
  await alice.press("Save");
  await alice.page.locator("#attributes :invalid").waitFor();
  await alice.field("code").fill("9007199254740995");
  await alice.finishWith("Save");

  const changes = '{"properties":{"name":"Äcker <i>","note":null,"code":9007199254740995,"surveyed":"2024-02-29"}}';
  assert.deepEqual(alice.writes, [["PATCH", changes]]);
}

async function moveVertex(alice, bob) {
  await alice.select(INSIDE.Brühl, "Brühl");

  // The server refuses a ring that crosses itself, and the edit stays open.
  await alice.drag([7.11, 50.715], [7.085, 50.708]);
  await alice.press("Save");
  await alice.page.locator("#editor-problem").waitFor();
  await alice.press("Undo");

  await alice.drag([7.11, 50.715], [7.115, 50.725]);
  await alice.finishWith("Save");
  assert.deepEqual(Object.keys(JSON.parse(alice.writes.at(-1)[1])), ["geometry"]);
  await bob.showsParcelAt([7.11, 50.719], true);
}

async function addAndDelete(alice, bob) {
  await alice.press("Add polygon");
  await alice.page.locator("#map.drawing").waitFor();
  for (const corner of [[7.12, 50.68], [7.12, 50.695], [7.14, 50.68], [7.12, 50.68]]) await alice.click(corner);
  await alice.page.locator("#vertex-number", { hasText: "3 vertices" }).waitFor();
  await alice.field("name").fill("Feld");
  await alice.field("share").fill("0.125");
  await alice.finishWith("Save");
  await bob.showsParcelAt(INSIDE.Feld, true);

  await alice.select(INSIDE.Camp, "Camp");
  await alice.finishWith("Delete");
  await bob.showsParcelAt(INSIDE.Camp, false);
}

/** The deleted parcel comes back under a new id, and the change before that must find it there. */
async function undo(alice, bob) {
  await alice.select(INSIDE.Dorf, "Dorf <b>");
  await alice.field("note").fill("a mistake");
  await alice.drag([7.07, 50.68], [7.07, 50.675]);
  await alice.page.locator("#vertex-number", { hasText: "of 5" }).waitFor();
  await alice.finishWith("Save");

  await alice.select(INSIDE.Dorf, "Dorf <b>");
  await alice.finishWith("Delete");
  await bob.showsParcelAt(INSIDE.Dorf, false);

  await alice.undoWith(() => alice.press("Undo"), "deletion");
  await bob.showsParcelAt([7.07, 50.678], true);
  await alice.undoWith(() => alice.page.keyboard.press("Control+z"), "change");
  await bob.showsParcelAt([7.07, 50.678], false);
  await bob.showsParcelAt(INSIDE.Dorf, true);
}

/** Both edit one parcel. The second to save is told, and neither change is lost. */
async function editAtOnce(alice, bob) {
  await bob.press("Unlock with the token…");
  await bob.enterToken(token);
  await bob.page.locator("#toolbar").waitFor();
  await bob.select(INSIDE.Brühl, "Brühl");
  await bob.field("note").fill("drained");

  await alice.page.click("#query summary");
  await alice.page.locator("#table td:text-is('wet')").waitFor();
  await alice.select(INSIDE.Brühl, "Brühl");
  await alice.field("share").fill("0.625");
  await alice.finishWith("Save");

  await bob.press("Save");
  await bob.page.locator("#editor-problem", { hasText: "share is now 0.625" }).waitFor();
  await bob.finishWith("Save my changes over it");
  await alice.page.locator("#table td:text-is('drained')").waitFor();
}

function assertOnlyTheEditsDiffer(downloaded, original) {
  const { Acker, Brühl, Camp, ...untouched } = original.parcels;
  assert.ok(Camp);

  const moved = downloaded.parcels.Brühl.rings[0][2];
  assertNear(moved, [7.115, 50.725]);
  const drawn = downloaded.parcels.Feld.rings[0];
  assert.equal(drawn.length, 4);
  [[7.12, 50.68], [7.12, 50.695], [7.14, 50.68]].forEach((corner, index) => assertNear(drawn[index], corner));

  const parcels = {
    ...untouched,
    "Äcker <i>": { ...Acker, name: "Äcker <i>", note: null, code: "9007199254740995", surveyed: "2024-02-29" },
    Brühl: { ...Brühl, note: "drained", share: 0.625, rings: [Brühl.rings[0].with(2, [moved[0], moved[1], 73])] },
    Feld: { name: "Feld", note: null, code: null, share: 0.125, surveyed: null, rings: [drawn] },
  };
  assert.deepEqual(downloaded, { ...original, parcels });
}

async function removeUpload(alice, bob) {
  await alice.press("Remove this upload…");
  await alice.page.getByRole("alertdialog").getByRole("button", { name: "Remove" }).click();
  for (const { page } of [alice, bob]) await page.locator("#no-maps").waitFor();
}

writeZippedShapefile();
const browser = await launch();

try {
  const alice = await Viewer.open(browser);
  const bob = await Viewer.open(browser);

  await upload(alice);
  await bob.goToParcels();
  assert.ok(await bob.page.isHidden("#toolbar"));

  await editAttributes(alice);
  await moveVertex(alice, bob);
  await addAndDelete(alice, bob);
  await undo(alice, bob);
  await editAtOnce(alice, bob);

  const [download] = await Promise.all([alice.page.waitForEvent("download"), alice.press("Shapefile")]);
  assert.match(download.suggestedFilename(), /parcels.*\.zip$/);
  await download.saveAs("downloaded.zip");
  assertOnlyTheEditsDiffer(readWithGdal("downloaded.zip"), readWithGdal("parcels.shp.zip"));

  await removeUpload(alice, bob);
  assert.deepEqual([...alice.problems, ...bob.problems], []);
} finally {
  await browser.close();
}
