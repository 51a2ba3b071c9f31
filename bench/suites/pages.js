import assert from "node:assert/strict";
import { chromium } from "playwright-core";
import { findBrowser } from "../../dist/cli/browser.js";
import { loadAuthority } from "../../dist/net/authority.js";
import { product } from "../contenders.js";
import { entryFor, HOST, makeHar } from "../fixtures.js";
import { BOTH_CORES, medians, pinTo, report, start } from "../harness.js";

const [SCRIPTS, HOSTS, FUNCTIONS] = [150, 10, 200];
const PAGE = `https://${HOST}/`;

/** About 30 KB, all of which runs. */
function script(n) {
  const one = (k) =>
    `function f${k}(list){let sum=${n};for(const item of list){sum+=item.price*${k}+item.name.length}return{id:"m${n}-${k}",sum,ok:sum>${k}}}f${k}([{price:2,name:"a"}]);`;
  return `(()=>{${Array.from({ length: FUNCTIONS }, (_, k) => one(k)).join("\n")}\nwindow.ran=(window.ran??0)+1})()`;
}

function pageHar() {
  const urls = Array.from({ length: SCRIPTS }, (_, n) => `https://h${n % HOSTS}.${HOST}/js/${n}.js`);
  const html = `<!doctype html>${urls.map((url) => `<script defer src="${url}"></script>`).join("")}`;
  const scripts = urls.map((url, n) => entryFor(2 + n, url, script(n), { type: "text/javascript" }));
  return makeHar({ count: 1, more: [entryFor(1, PAGE, html, { type: "text/html" }), ...scripts] });
}

/** In a new browser: the first load, and the mean of the three reloads that follow it. */
async function timeLoads(flags, prepare) {
  const args = [...flags, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const context = await chromium.launchPersistentContext("", { executablePath: findBrowser(), args });
  const [page] = context.pages();
  await prepare?.(context);
  const times = [];
  while (times.length < 4) {
    const began = performance.now();
    await (times.length ? page.reload() : page.goto(PAGE));
    times.push(performance.now() - began);
    assert.equal(await page.evaluate("window.ran"), SCRIPTS);
  }
  await context.close();
  const [first, ...reloads] = times;
  return { first, reload: reloads.reduce((sum, time) => sum + time) / reloads.length };
}

export default async function pages() {
  assert.ok(findBrowser(), "The pages suite needs Chrome or Chromium, on PATH or in CHROME_PATH.");
  pinTo(BOTH_CORES);
  const har = pageHar();
  const { spkiHash } = await loadAuthority({});
  const { ours, playwright } = await medians({
    async ours() {
      const server = await start(product(), har, { core: BOTH_CORES });
      const flags = [`--proxy-server=127.0.0.1:${server.port}`, `--ignore-certificate-errors-spki-list=${spkiHash}`];
      return timeLoads(flags).finally(server.stop);
    },
    playwright: () => timeLoads([], (context) => context.routeFromHAR(har.file)),
  });
  report("A first load ÷ Playwright's `routeFromHAR`", "ms", ours.first, playwright.first, { most: 1 });
  report("A reload ÷ Playwright's `routeFromHAR`", "ms", ours.reload, playwright.reload, { most: 0.5 });
}
