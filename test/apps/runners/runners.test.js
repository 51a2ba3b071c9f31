// Each runner gets the example from docs/reference/testing.md as it stands, and the package as it is packed.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { build, createServer, preview } from "vite";
import { browserTest, openPage } from "../../support/browser.js";
import { ROOT, readJson, write } from "../../support/files.js";
import { har, json, page, socket } from "../../support/har.js";
import { upstream } from "../../support/servers.js";
import { LAUNCH, projectWith, resultsIn } from "../support/project.js";

const DOCS = fs.readFileSync(path.join(ROOT, "docs/reference/testing.md"), "utf8");
const exampleUnder = (heading) => new RegExp(`^## ${heading}.*?\`\`\`js\\n(.*?)\`\`\``, "ms").exec(DOCS)[1];
const [PLAYWRIGHT, VITE, UNIT] = ["Playwright", "Vite", "Jest"].map(exampleUnder);
const S = "https://shop.test";
const SHOW = (origin) => `<script type="module">
  const cart = await (await fetch("/api/cart")).json();
  new WebSocket("${origin}/live").onmessage = ({ data }) => document.body.append(cart.length + " items, " + data);
</script>`;
const RECORDING = har([
  page(`${S}/`, `<body>${SHOW("wss://shop.test")}`),
  json(`${S}/api/cart`, ["tea"]),
  json("https://api.test/me", "ann"),
  socket("wss://shop.test/live", [["receive", "open"]]),
]);

const { folder, npx } = projectWith(["@playwright/test", "jest", "vitest", "vite"], { "app.har": RECORDING });

test("Jest with its defaults", async () => {
  write(folder, "cart.test.js", UNIT.replace(/import (.*) from (".*");/, "const $1 = require($2);"));
  const { code, stderr } = await npx("jest", "cart.test.js");
  assert.deepEqual([code, /1 passed/.test(stderr)], [undefined, true], stderr);
});

test("Vitest", async () => {
  write(folder, "unit.test.mjs", UNIT);
  const { code, stdout, stderr } = await npx("vitest", "run", "--globals", "unit.test.mjs");
  assert.deepEqual([code, /1 passed/.test(stdout)], [undefined, true], stdout + stderr);
});

browserTest("Playwright Test with two workers", async (t) => {
  const live = await upstream(t);
  write(
    folder,
    "playwright.config.js",
    `module.exports = ${JSON.stringify({ testDir: "e2e", workers: 2, fullyParallel: true, use: { launchOptions: LAUNCH, replay: { har: "app.har" } } })}`,
  );
  write(folder, "kept.har", har([json(`${live.url}/first`, 1), json(`${live.url}/second`, 2)]));
  write(folder, "e2e/docs.spec.ts", PLAYWRIGHT);
  write(
    folder,
    "e2e/more.spec.mjs",
    `import { expect, test } from "server-replay-ts/playwright";
    test("has its own replay", async ({ page, replay }) => {
      await page.goto("${S}/");
      await expect(page.getByText("1 items, open")).toBeVisible();
      expect(replay.requests().map(({ url }) => url)).toContain("${S}/api/cart");
    });
    test("leaves a local app alone", async ({ page }) => expect(await (await page.goto("${live.url}/own")).text()).toBe("live /own"));
    test("misses", ({ page, replay }) => page.goto("${S}/none.txt").then(() => replay.reset()));
    test.describe(() => {
      test.use({ replay: { har: "app.har", failOnMiss: false } });
      test("may miss", ({ page }) => page.goto("${S}/none.txt"));
    });
    test.describe(() => {
      test.use({ replay: { record: "kept.har", prune: true } });
      test("fails halfway", ({ request }) => request.get("${live.url}/first").then(() => expect(1).toBe(2)));
    });
    test.describe(() => {
      test.use({ replay: { har: "new.har", record: "new.har" } });
      for (const name of ["a", "b"]) test("records " + name, ({ request }) => request.get("${live.url}/" + name));
    });`,
  );
  const { stdout } = await npx("playwright", "test", "--reporter", "json");
  const results = resultsIn(stdout);
  assert.deepEqual(
    [
      results.size,
      [...results]
        .filter(([, { status }]) => status !== "passed")
        .map(([title]) => title)
        .sort(),
    ],
    [8, ["fails halfway", "misses"]],
    stdout,
  );
  assert.match(
    results.get("misses").error.message,
    /1 request missed.*GET https:\/\/shop\.test\/none\.txt\s+not recorded/s,
  );
  assert.ok(results.get("misses").attachments.some(({ name }) => name === "server-replay journal"));
  assert.equal(readJson(path.join(folder, "new.har")).log.entries.length, 2);
  assert.match(JSON.stringify(readJson(path.join(folder, "kept.har"))), /\/second/, "a failed test prunes nothing");
});

browserTest("the app at baseURL is never replayed, so a broken build fails after recording", async (t) => {
  let code = 'document.body.append("cart: " + await (await fetch("/api/cart")).text())';
  let cart = "tea";
  const app = await upstream(t, ({ url }, response) => {
    const [type, body] = {
      "/": ["text/html", '<body><script type="module" src="/app.js"></script>'],
      "/app.js": ["text/javascript", code],
      "/api/cart": ["text/plain", cart],
    }[url] ?? ["text/plain", ""];
    response.writeHead(200, { "content-type": type }).end(body);
  });
  write(
    folder,
    "own/cart.spec.mjs",
    `import { expect, test } from "server-replay-ts/playwright";
    test("shows the cart", async ({ page }) => {
      await page.goto("/");
      await expect(page.getByText("cart: tea")).toBeVisible({ timeout: 3000 });
    });`,
  );
  async function passes(replay) {
    const config = { testDir: "own", use: { launchOptions: LAUNCH, baseURL: app.url, replay } };
    write(folder, "own.config.js", `module.exports = ${JSON.stringify(config)}`);
    return (await npx("playwright", "test", "-c", "own.config.js")).code === undefined;
  }
  assert.equal(await passes({ record: "own.har" }), true);
  const stored = readJson(path.join(folder, "own.har")).log.entries.map(({ request }) => request.url);
  assert.deepEqual(stored, [`${app.url}/api/cart`]);
  cart = "changed on the server";
  assert.equal(await passes({ har: "own.har" }), true);
  // A HAR that was saved in a browser has the app too.
  const withApp = [page(`${app.url}/`, "cart: tea"), json(`${app.url}/api/cart`, "tea")];
  write(folder, "whole.har", har(withApp));
  code = "throw new Error()";
  assert.deepEqual([await passes({ har: "own.har" }), await passes({ har: "whole.har" })], [false, false]);
  await app.stop();
  assert.equal(await passes({ har: "whole.har" }), true);
});

test("the fixture's and the plugin's types hold, in ESM and in CommonJS", async () => {
  const code = `import { defineConfig } from "@playwright/test";
    import { type ReplayFixtureOptions, test } from "server-replay-ts/playwright";
    import replay from "server-replay-ts/vite";
    defineConfig<{ replay: ReplayFixtureOptions }>({ use: { replay: { har: "app.har" } } });
    const extended = test.extend<{ count: number }>({ count: ({ replay }, use) => use(replay.requests().length) });
    test.use({ replay: { har: "app.har" }, locale: "en" });
    extended.use({ replay: { har: "app.har" }, locale: "en" });
    extended("a test", ({ page, replay, count }) => void [page.url(), replay.verify().nearest, count.toFixed()]);
    test.use({ replay: { webServer: { command: "next start" }, rules: [{ chance: 0.2, delay: [100, 900] }] } });
    test("b", ({ replay }) => void [replay.release("a"), replay.send({ url: /a/, data: {} }), replay.request(1).request.body]);
    // @ts-expect-error
    test.use({ replay: { match: "fuzzy" } });
    export const plugin = replay({ har: "app.har" });`;
  write(folder, "types.cts", code);
  write(folder, "types.mts", `${code}\nexport const config: import("vite").UserConfig = { plugins: [plugin] };`);
  const flags = [
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "node16",
    "--types",
    "node",
    "--typeRoots",
    path.join(ROOT, "node_modules/@types"),
  ];
  const { code: exit, stdout } = await npx(
    path.join(ROOT, "node_modules/.bin/tsc"),
    "types.mts",
    "types.cts",
    ...flags,
  );
  assert.deepEqual([exit, stdout], [undefined, ""]);
});

browserTest("vite and vite preview", async (t) => {
  write(folder, "site/vite.config.js", VITE);
  write(folder, "site/.server-replay.json", JSON.stringify({ har: "../app.har" }));
  write(folder, "site/index.html", `<!doctype html><body>Mine: ${SHOW("")}`);
  const options = { root: path.join(folder, "site"), logLevel: "silent", server: { port: 0 }, preview: { port: 0 } };
  await build(options);
  const tab = await openPage(t);
  for (const start of [() => preview(options), async () => (await createServer(options)).listen()]) {
    const server = await start();
    t.after(() => server.close());
    await tab.goto(server.resolvedUrls.local[0]);
    await tab.getByText("Mine: 1 items, open").waitFor();
  }
  assert.equal(await tab.evaluate(() => fetch("https://api.test/me").then((response) => response.json())), "ann");
});
