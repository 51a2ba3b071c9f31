import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { hashSource } from "../../dist/core/messages/http/checksums.js";
import { browserTest, openPage, printedFlags } from "../support/browser.js";
import { run, serve } from "../support/cli.js";
import { folderWith, ROOT, saveByRename, write } from "../support/files.js";
import { entry, har, json, page as pageEntry, RECORDED_AT, script, socket } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const CONFIG = ".server-replay.json";
const APP = "https://app.shop.test";

/** Opens the recorded site with or without the proxy. */
async function browse(t, way, files, args = []) {
  const server = await serve(t, ["a.har", ...args], { cwd: folderWith(files) });
  await server.printed(/--proxy-server.*\n/);
  const page = await openPage(t, { flags: way === "through the proxy" ? printedFlags(server) : [] });
  const url = way === "through the proxy" ? `${APP}/` : server.url;
  return { server, page, url };
}

browserTest(
  "a site on three hosts, with a login cookie, a WebSocket and a strict CSP, works with no browser flags",
  async (t) => {
    const code = `(async () => {
    await fetch("/login", { method: "POST", body: JSON.stringify({ back: location.origin + "/home" }) });
    await fetch("https://api.shop.test/session", { method: "PUT", credentials: "include" });
    const me = await (await fetch("https://api.shop.test/me", { credentials: "include" })).json();
    const socket = new WebSocket("wss://api.shop.test/live");
    socket.onopen = () => socket.send("hello");
    socket.onmessage = ({ data }) => { document.body.append([me.name, document.cookie, data].join(" | ")); };
  })();`;
    const policy =
      "default-src 'none'; script-src cdn.test; connect-src 'self' https://*.shop.test wss://api.shop.test; upgrade-insecure-requests";
    const cookie = (pair) => ({
      "Set-Cookie": `${pair}; Domain=.shop.test; Path=/; Secure; SameSite=Lax; Expires=${new Date(RECORDED_AT + 3_600_000).toUTCString()}`,
    });
    const entries = [
      pageEntry(
        `${APP}/`,
        `<!doctype html><meta http-equiv="Content-Security-Policy" content="${policy}"><body><script src="//cdn.test/app.js" integrity="${hashSource(code)}" crossorigin></script><script>document.title = "unsafe"</script>`,
        { headers: { "Content-Security-Policy": policy } },
      ),
      script("https://cdn.test/app.js", code),
      entry(`POST ${APP}/login`, "", { post: { back: `${APP}/home` }, headers: cookie("user=ann") }),
      entry("PUT https://api.shop.test/session", "", { headers: cookie("sid=1") }),
      json("https://api.shop.test/me", { name: "anonymous" }, { sent: { Cookie: "other=1" } }),
      json("https://api.shop.test/me", { name: "Ann" }, { sent: { Cookie: "user=ann; sid=1" } }),
      socket("wss://api.shop.test/live", [
        ["send", "hello"],
        ["receive", "pushed"],
      ]),
    ];
    const { server, page, url } = await browse(t, "directly", { "a.har": har(entries) }, ["--match", "exact"]);
    await page.goto(url);
    assert.equal(
      await page
        .getByText("pushed")
        .textContent()
        .then((text) => text.replace(/.*"unsafe"/, "")),
      "Ann | user=ann | pushed",
    );
    const requests = await server.control("requests");
    const me = await server.control(`requests/${requests.find((one) => one.url.endsWith("/me")).id}`);
    assert.deepEqual(
      [await page.title(), me.request.headers.find(([name]) => name === "cookie")[1]],
      ["", "user=ann; sid=1"],
    );
  },
);

for (const way of ["directly", "through the proxy"]) {
  browserTest(`extract, edit, and the open page shows it by itself, despite integrity and CSP, ${way}`, async (t) => {
    const code = 'document.body.append("recorded")';
    const policy = `default-src 'none'; style-src 'self'; script-src '${hashSource(code, "sha384")}'`;
    const html = `<!doctype html><meta http-equiv="content-security-policy" content="${policy}"><link rel="stylesheet" href="/a.css?v=1"><body><script src="https://cdn.test/a.js" integrity="${hashSource(code, "sha384")}" crossorigin></script>`;
    const entries = [
      pageEntry(`${APP}/`, html, { headers: { "Content-Security-Policy": policy } }),
      script("https://cdn.test/a.js", code, { headers: { "Access-Control-Allow-Origin": "*" } }),
      entry(`${APP}/a.css?v=1`, "body { color: red }", { type: "text/css" }),
    ];
    const { server, page, url } = await browse(t, way, { "a.har": har(entries) }, ["--live-reload"]);
    await page.goto(url);
    await page.getByText("recorded").waitFor();
    const reloaded = page.waitForEvent("load");
    assert.equal((await run(["extract", "a.har", "--url", "a\\.(js|css)"], { cwd: server.cwd })).code, 0);
    await reloaded;
    saveByRename(server.cwd, "overrides/cdn.test/a.js", code.replace("recorded", "edited"));
    await page.getByText("edited").waitFor();
    await page.evaluate(() => Object.assign(window, { survived: true }));
    for (const blue of [1, 2]) {
      write(server.cwd, "overrides/app.shop.test/a.css", `body { color: rgb(0, 0, ${blue}) }`);
      await page.waitForFunction((color) => getComputedStyle(document.body).color === color, `rgb(0, 0, ${blue})`);
      assert.deepEqual(
        await page.evaluate(() => [getComputedStyle(document.body).color, window.survived, document.compatMode]),
        [`rgb(0, 0, ${blue})`, true, "CSS1Compat"],
      );
    }
  });

  browserTest(`injected and replaced inline code runs under a CSP of hashes, ${way}`, async (t) => {
    const inline = 'document.body.append(window.injected + " old é")';
    const html = `<!doctype html><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="script-src '${hashSource(inline)}'"><body><script>${inline}</script>`;
    const files = {
      "a.har": har([
        pageEntry(`${APP}/`, html, { headers: { "Content-Security-Policy": `script-src '${hashSource(inline)}'` } }),
      ]),
      "i.js": `window.injected = "</script>ü";\r\n${"// filler\r\n".repeat(200)}`,
      [CONFIG]: { inject: ["i.js"], replacements: [{ match: " old", replace: " new" }] },
    };
    const { page, url } = await browse(t, way, files);
    await page.goto(url);
    assert.equal(await page.evaluate(() => document.body.lastChild.textContent), "</script>ü new é");
  });

  browserTest(`two loads under --deterministic give the same screenshot, ${way}`, async (t) => {
    const html = `<!doctype html><body><script>
      const began = Date.now();
      while (Date.now() < began + 2);
      setTimeout(() => document.body.append([new Date().toISOString(), Math.random(), crypto.randomUUID(), crypto.getRandomValues(new Uint32Array(1)), new Date(0) instanceof Date].join(" ")), 30);
    </script>`;
    const { page, url } = await browse(t, way, { "a.har": har([pageEntry(`${APP}/`, html)]) }, ["--deterministic"]);
    const load = async () => {
      await page.goto(url);
      await page.getByText(/^2020-01-15T12:00:00\.032Z 0\.\d+ [\da-f-]{36} \d+ true$/).waitFor();
      return page.screenshot();
    };
    assert.deepEqual(await load(), await load());
  });

  browserTest(`a recorded service worker serves no stale file, ${way}`, async (t) => {
    const html =
      '<body><script>navigator.serviceWorker.register("/sw.js"); navigator.serviceWorker.ready.then(() => document.body.append("ready"))</script>';
    const worker =
      'skipWaiting(); onactivate = () => clients.claim(); onfetch = (event) => event.respondWith(new Response("stale"));';
    const files = {
      "a.har": har([pageEntry(`${APP}/`, html), script(`${APP}/sw.js`, worker)]),
      "data.txt": "fresh",
      [CONFIG]: { mappings: [{ match: "/data", path: "data.txt" }] },
    };
    const { page, url } = await browse(t, way, files);
    for (const _ of ["first", "second"]) {
      await page.goto(url);
      await page.getByText("ready", { exact: true }).waitFor();
    }
    assert.deepEqual(
      await page.evaluate(async () => [
        await (await fetch("/data")).text(),
        navigator.serviceWorker.controller !== null,
      ]),
      ["fresh", true],
    );
  });
}

browserTest(
  "a page on another local port calls the recorded API with credentials, and any other origin can't read it",
  async (t) => {
    const open = { headers: { "Access-Control-Allow-Origin": "*", "Set-Cookie": "sid=1; Secure; Domain=api.test" } };
    const server = await replay(t, [
      entry("PUT https://api.test/cart", "saved", open),
      entry("https://api.test/cart", "private", open),
    ]);
    const app = await upstream(t, (_, response) => response.setHeader("content-type", "text/html").end("app"));
    const page = await openPage(t, { hosts: "MAP stranger.test 127.0.0.1, " });
    const call = (init) =>
      page.evaluate(
        ([url, options]) =>
          fetch(url, options).then(
            (reply) => reply.text(),
            () => "blocked",
          ),
        [`${server.url}/cart`, init],
      );
    const put = { method: "PUT", credentials: "include", headers: { "x-token": "1" } };
    await page.goto(`http://localhost:${app.port}`);
    assert.deepEqual([await call(put), await call({ credentials: "include" })], ["saved", "private"]);
    assert.match(await server.text("/__replay/requests/3"), /"cookie","sid=1"/);
    await page.goto(`http://stranger.test:${app.port}`);
    assert.deepEqual([await call(put), await call({})], ["blocked", "blocked"]);
  },
);

browserTest("the example shows its overlay and its JSONP data", async (t) => {
  const page = await openPage(t);
  await page.goto((await serve(t, [], { cwd: ROOT })).url);
  await page.getByText("14 °C").waitFor();
  const badge = await page.evaluate(() => getComputedStyle(document.querySelector(".badge"), "::before").content);
  assert.ok(fs.readFileSync(path.join(ROOT, "example", "overlay", "theme.css"), "utf8").includes(badge));
});
