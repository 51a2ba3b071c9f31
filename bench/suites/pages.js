import assert from "node:assert/strict";
import { chromium } from "playwright-core";
import { loadAuthority } from "../../dist/node/net/authority.js";
import { findBrowser } from "../../dist/tools/cli/browser/browser.js";
import { bareSite, product } from "../contenders.js";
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

/** Six loads in a new browser. It stores the compiled code at the second, and has settled by the fourth. */
async function timeLoads(flags, prepare) {
  const args = [...flags, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const context = await chromium.launchPersistentContext("", { executablePath: findBrowser(), args });
  const [page] = context.pages();
  await prepare?.(context);
  const times = [];
  while (times.length < 6) {
    const began = performance.now();
    await (times.length ? page.reload() : page.goto(PAGE));
    times.push(performance.now() - began);
    assert.equal(await page.evaluate("window.ran"), SCRIPTS);
  }
  await context.close();
  const [first, second, , ...later] = times;
  return { first, second, later: later.reduce((sum, time) => sum + time) / later.length };
}

export default async function pages() {
  assert.ok(findBrowser(), "The pages suite needs Chrome or Chromium, on PATH or in CHROME_PATH.");
  pinTo(BOTH_CORES);
  const har = pageHar();
  const { spkiHash } = await loadAuthority({});
  const through = (contender) => async () => {
    const server = await start(contender, har, { core: BOTH_CORES });
    const flags = [`--proxy-server=127.0.0.1:${server.port}`, `--ignore-certificate-errors-spki-list=${spkiHash}`];
    return timeLoads(flags).finally(server.stop);
  };
  const { ours, playwright, bare } = await medians({
    ours: through(product()),
    playwright: () => timeLoads([], (context) => context.routeFromHAR(har.file)),
    bare: through(bareSite),
  });
  for (const [name, load, most] of [
    ["The first load", "first", 1.03],
    ["The second load", "second"],
    ["A later reload", "later"],
  ]) {
    report(`${name} ÷ Playwright's \`routeFromHAR\``, "ms", ours[load], playwright[load]);
    report(`${name} ÷ bare node:http2`, "ms", ours[load], bare[load], { most });
  }
}
