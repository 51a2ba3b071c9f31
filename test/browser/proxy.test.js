import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { WebSocketServer } from "ws";
import { shellWord } from "../../dist/node/util/shell.js";
import { browserTest, CHROME, LOOPBACK_ONLY, openPage, printedFlags } from "../support/browser.js";
import { serve } from "../support/cli.js";
import { folderWith, write } from "../support/files.js";
import { har, page as pageEntry } from "../support/har.js";
import { recording } from "../support/recording.js";
import { replay, upstream } from "../support/servers.js";

const PIXEL = Buffer.from("R0lGODlhAQABAIAAAP8AAAAAACwAAAAAAQABAAACAkQBADs=", "base64");
const SITE = {
  "/": ["text/html", '<!doctype html><img src="/dot.gif"><h1></h1><script src="/static/app.js"></script>'],
  "/dot.gif": ["image/gif", PIXEL],
  "/static/app.js": [
    "text/javascript",
    'fetch("/api", { method: "POST", body: "{}" }).then((r) => r.text()).then((t) => { document.querySelector("h1").textContent = "recorded " + t; });',
  ],
  "/api": ["application/json", '"é"'],
};

function site(request, response) {
  const [type, body] = SITE[request.url] ?? ["text/plain", ""];
  response.writeHead(200, { "content-type": `${type}; charset=utf-8` }).end(body);
}

async function assertShows(page, url, heading) {
  await page.goto(url);
  await page.getByText(heading).waitFor();
  assert.equal(await page.evaluate(() => document.images[0].naturalWidth), 1);
}

for (const [name, content] of [
  ["site.har", "embed"],
  ["site.har", "attach"],
  ["site.zip", "attach"],
]) {
  browserTest(
    `an HTTPS site that the browser recorded (${name}, ${content}) replays with the printed flags, and shows an edit`,
    async (t) => {
      const live = await upstream(t, site, { tls: "shop.test" });
      const cwd = folderWith({ ".server-replay.json": { mappings: [{ match: "/static/", path: "./public/" }] } });
      const recorder = await openPage(t, {
        hosts: `MAP shop.test 127.0.0.1:${live.port}, `,
        ignoreHTTPSErrors: true,
        recordHar: { path: path.join(cwd, name), content },
      });
      await assertShows(recorder, "https://shop.test/", 'recorded "é"');
      await recorder.context().close();
      await live.stop();

      const server = await serve(t, [name], { cwd });
      await server.printed(/--proxy-server.*\n/);
      const flags = printedFlags(server);
      const page = await openPage(t, { flags });
      await assertShows(page, flags.at(-1), 'recorded "é"');
      assert.deepEqual(
        await page.evaluate(() => [location.href, performance.getEntriesByType("navigation")[0].nextHopProtocol]),
        ["https://shop.test/", "h2"],
      );
      write(cwd, "public/app.js", SITE["/static/app.js"][1].replace("recorded", "edited"));
      await assertShows(page, flags.at(-1), 'edited "é"');
    },
  );
}

browserTest("--open shows an app that was recorded on localhost from the HAR", async (t) => {
  const live = await upstream(t);
  const origin = `http://localhost:${live.port}`;
  const cwd = folderWith({
    "a.har": har([pageEntry(`${origin}/`, '<script>fetch("/ran-from-the-har")</script>')]),
    chrome: `#!/bin/sh\nexec ${shellWord(CHROME)} --headless --host-resolver-rules=${shellWord(LOOPBACK_ONLY)} "$@"`,
  });
  fs.chmodSync(path.join(cwd, "chrome"), 0o755);
  const server = await serve(t, ["a.har", "--open"], { cwd, env: { CHROME_PATH: path.join(cwd, "chrome") } });
  await server.printed(/GET http:\/\/localhost:\d+\/ran-from-the-har/);
  assert.deepEqual([(await server.stop()).code, live.calls], [0, []]);
});

browserTest("Playwright's routeFromHAR replays what the server recorded, binary bodies included", async (t) => {
  const server = await recording(t, site);
  for (const target of Object.keys(SITE)) await server.get(target, target === "/api" ? { body: "{}" } : {});
  await Promise.all([server.close(), server.live.stop()]);
  const page = await openPage(t);
  await page.routeFromHAR(server.record);
  await assertShows(page, `${server.live.url}/`, 'recorded "é"');
});

browserTest("a WebSocket that Playwright attached to a zip replays", async (t) => {
  const html =
    '<script>new WebSocket("ws://" + location.host + "/ws").onmessage = ({ data }) => document.write(data)</script>';
  const live = await upstream(t, (_, response) => response.setHeader("content-type", "text/html").end(html));
  const peers = new WebSocketServer({ server: live });
  const file = path.join(folderWith(), "ws.zip");
  const recorder = await openPage(t, { recordHar: { path: file } });
  const [[peer]] = await Promise.all([once(peers, "connection"), recorder.goto(live.url)]);
  peer.send("pushed");
  await recorder.getByText("pushed").waitFor();
  await recorder.context().close();
  const page = await openPage(t);
  await page.goto((await replay(t, file)).url);
  assert.equal(await page.getByText("pushed").textContent(), "pushed");
});
