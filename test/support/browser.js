import test from "node:test";
import { chromium } from "playwright-core";
import { findBrowser } from "../../dist/tools/cli/browser/browser.js";
import { folderWith } from "./files.js";

export const CHROME = findBrowser();
/** Whatever a page asks for, the browser reaches nothing but this machine. */
export const LOOPBACK_ONLY = "MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";

/** Without a browser the test is skipped with a notice, except under CI, where it fails. */
export function browserTest(name, body) {
  const missing = "no Chrome, Chromium or Edge on PATH or in CHROME_PATH";
  test(name, { skip: !CHROME && !process.env.CI && missing, timeout: 120_000 }, (t) => {
    if (!CHROME) throw new Error(missing);
    return body(t);
  });
}

/** The browser's flags and start URL, as the server printed them for a shell. */
export function printedFlags({ stdout }) {
  const line = stdout.split("\n").find((text) => text.includes("--proxy-server"));
  const words = line.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'|'$/g, ""));
  return words.slice(1);
}

export async function openPage(t, { flags = [], hosts = "", ...options } = {}) {
  const profile = flags.find((flag) => flag.startsWith("--user-data-dir="))?.split("=")[1] ?? folderWith();
  const args = [
    ...flags.filter((flag) => /^--(?!user-data-dir)/.test(flag)),
    `--host-resolver-rules=${hosts}${LOOPBACK_ONLY}`,
  ];
  const context = await chromium.launchPersistentContext(profile, { executablePath: CHROME, args, ...options });
  t.after(() => context.close());
  context.setDefaultTimeout(20_000);
  return context.pages()[0] ?? context.newPage();
}
