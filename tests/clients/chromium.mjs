// Starts the installed Chromium.

import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";

/** Finds the viewer's packages. */
export const require = createRequire(new URL("../../web/", import.meta.url));

export function launch() {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  return require("playwright-core").chromium.launch({ executablePath, args: ["--disable-quic"] });
}
