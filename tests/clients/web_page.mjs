// Opens a page with an OpenLayers map, and waits until it has loaded tiles. Usage: SCRIPT FILE [SCREENSHOT]

import { pathToFileURL } from "node:url";

import { launch } from "./chromium.mjs";

const browser = await launch();
try {
  const page = await browser.newPage({ viewport: { width: 800, height: 420 } });
  const tile = page.waitForResponse((reply) => reply.url().includes("/tiles/") && reply.ok(), { timeout: 60_000 });
  await page.goto(pathToFileURL(process.argv[2]).href);
  await tile;
  await page.waitForLoadState("networkidle");
  await page.locator("#map canvas").waitFor();

  if (process.argv[3]) await page.screenshot({ path: process.argv[3] });
  console.log("shown");
} finally {
  await browser.close();
}
