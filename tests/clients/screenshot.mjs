// Has Chromium draw SVG files, each into a PNG beside it. Usage: SCRIPT FILE...

import { pathToFileURL } from "node:url";

import { launch } from "./chromium.mjs";

const browser = await launch();
try {
  const page = await browser.newPage({ viewport: { width: 2000, height: 2000 } });
  for (const file of process.argv.slice(2)) {
    await page.goto(pathToFileURL(file).href);
    const clip = await page.evaluate(() => document.documentElement.getBoundingClientRect().toJSON());
    await page.screenshot({ path: `${file}.png`, clip });
  }
} finally {
  await browser.close();
}
