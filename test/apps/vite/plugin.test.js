import assert from "node:assert/strict";
import http from "node:http";
import path from "node:path";
import test from "node:test";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { createLogger, createServer } from "vite";
import { WebSocketServer } from "ws";
import { replayMiddleware } from "../../../dist/index.js";
import replay from "../../../dist/library/vite.js";
import { webSocket } from "../../support/client.js";
import { folderWith, ROOT, readJson, write } from "../../support/files.js";
import { entry, har, json, page, script, socket } from "../../support/har.js";
import { driver, freePort, listening, upstream } from "../../support/servers.js";

const S = "https://shop.test";
const ENTRIES = [
  page(`${S}/`, "recorded page"),
  page(`${S}/fragments/cart`, "recorded fragment"),
  json(`${S}/app/settings.json`, "recorded"),
  json(`${S}/api/cart`, ["tea"]),
  socket("wss://shop.test/live", [["receive", "recorded"]]),
  json("https://api.test/me", "ann"),
  script("https://api.test/sdk.js", "recorded code"),
];

async function vite(t, configFor) {
  const root = folderWith({ "index.html": "my page", "public/settings.json": '"mine"', "app.har": har(ENTRIES) });
  const warnings = [];
  const customLogger = { ...createLogger("silent"), warn: (message) => warnings.push(message) };
  const port = await freePort(t);
  const server = await createServer({ root, customLogger, server: { port, host: "127.0.0.1" }, ...configFor(root) });
  t.after(() => server.close());
  await server.listen();
  return { ...driver(port), server, root, warnings };
}

const inline = (more) => (root) => ({ plugins: [replay({ har: path.join(root, "app.har") })], ...more });

test("an inline plugin goes on replaying after Vite restarts", async (t) => {
  const { server, text } = await vite(t, inline());
  for (const _ of [1, 2]) {
    await server.restart();
    assert.equal(await text("/api/cart"), '["tea"]');
  }
});

test("a recording goes on after Vite has read its config again, and ends with the server", async (t) => {
  const live = await upstream(t);
  const record = path.join(folderWith(), "new.har");
  const plugin = pathToFileURL(path.join(ROOT, "dist/library/vite.js"));
  const config = `const url = ${JSON.stringify(plugin)};
    const { default: replay } = await import(url);
    export default { plugins: [replay(${JSON.stringify({ record, proxy: live.url })})] };`;
  const { server, text } = await vite(t, (root) => ({ configFile: write(root, "vite.config.mjs", config) }));
  await text("/api/a");
  await server.restart();
  await text("/api/b");
  await server.close();
  assert.equal(readJson(record).log.entries.length, 2);
  await (await replayMiddleware({ record })).close();
});

test("under a base, the project's own file beats the recording", async (t) => {
  const { text } = await vite(t, inline({ base: "/app/" }));
  assert.deepEqual([await text("/app/settings.json"), await text("/api/cart")], ['"mine"', '["tea"]']);
});

test("a script that asks for HTML gets the recording's, and another host never gets Vite's page", async (t) => {
  const { get, text, port } = await vite(t, inline());
  const html = (destination) => ({ headers: { accept: "text/html", "sec-fetch-dest": destination } });
  assert.equal(await text("/fragments/cart", html("empty")), "recorded fragment");
  assert.match(await text("/fragments/cart", html("document")), /my page/);
  const host = `api.test.localhost:${port}`;
  assert.equal(await text("/sdk.js", { headers: { host, "sec-fetch-dest": "script" } }), "recorded code");
  const missed = await get("/you", { headers: { host } });
  assert.deepEqual([missed.status, missed.source], [404, "miss"]);
});

test("a call that misses gets the 404 that says why, unless another plugin serves it", async (t) => {
  const configureServer = ({ middlewares }) =>
    void middlewares.use("/own", (_, response) => response.end("the plugin's"));
  const other = { name: "other", configureServer };
  const { get, text } = await vite(t, (root) => ({ plugins: [...inline()(root).plugins, other] }));
  const missed = await get("/api/none", { headers: { "sec-fetch-dest": "empty" } });
  assert.deepEqual([missed.status, missed.source, await text("/own")], [404, "miss", "the plugin's"]);
});

test("the server's warnings go to Vite's log", async (t) => {
  const cut = JSON.stringify(har([entry(`${S}/`)])).slice(0, -3);
  const { warnings } = await vite(t, (root) => ({ plugins: [replay({ har: write(root, "cut.har", cut) })] }));
  assert.match(warnings.join(), /\[server-replay\] .*cut\.har is cut off/);
});

/** A plugin that echoes on the socket at a path, and takes it only once `ready` has resolved. */
function echoing(at, ready) {
  const sockets = new WebSocketServer({ noServer: true });
  async function onUpgrade(request, raw, head) {
    if (request.url !== at) return;
    if (ready) await ready();
    sockets.handleUpgrade(request, raw, head, (client) => client.on("message", (data) => client.send(`${at} ${data}`)));
  }
  return { name: at, configureServer: ({ httpServer }) => void httpServer.on("upgrade", onUpgrade) };
}

test("other plugins keep their WebSockets, and the rest are replayed or miss", async (t) => {
  const { port, warnings } = await vite(t, (root) => ({
    plugins: [echoing("/before"), ...inline()(root).plugins, echoing("/after"), echoing("/slow", () => setTimeout(20))],
  }));
  const open = (at) => webSocket(t, `ws://127.0.0.1:${port}${at}`);
  const paths = ["/before", "/after", "/slow"];
  const clients = await Promise.all(paths.map(open));
  assert.equal(await (await open("/live")).next(), "recorded");
  await assert.rejects(open("/nobody"), /404/);
  for (const [index, client] of clients.entries()) {
    client.send("hi");
    assert.equal(await client.next(), `${paths[index]} hi`);
  }
  assert.deepEqual(
    warnings.map((line) => /miss GET \S*(\/\w+) /.exec(line)?.[1]),
    ["/nobody"],
  );
});

test("in middleware mode, a restart closes the old replay and no other", async (t) => {
  const root = folderWith({ "app.har": har(ENTRIES) });
  // A replay that closes warns of this, since it never applied.
  const replacements = [{ match: "coffee", replace: "tea" }];
  const plugins = [replay({ har: path.join(root, "app.har"), replacements })];
  const warnings = [];
  const customLogger = { ...createLogger("silent"), warn: (message) => warnings.push(message) };
  const server = await createServer({ root, customLogger, plugins, server: { middlewareMode: true, ws: false } });
  t.after(() => server.close());
  const { text } = driver((await listening(t, http.createServer(server.middlewares))).port);
  await text("/api/cart");
  await server.restart();
  assert.equal(await text("/api/cart"), '["tea"]');
  assert.equal(warnings.filter((line) => line.includes("never applied")).length, 1);
});
