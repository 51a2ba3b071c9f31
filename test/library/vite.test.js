import assert from "node:assert/strict";
import http from "node:http";
import path from "node:path";
import test from "node:test";
import express from "express";
import { replayMiddleware } from "../../dist/index.js";
import replay from "../../dist/library/vite.js";
import { folderWith, ROOT, readJson } from "../support/files.js";
import { har, json } from "../support/har.js";
import { driver, listening, upstream } from "../support/servers.js";

test("a plugin that learns of a server's end only from closeBundle stops the older replay in a restart", async (t) => {
  const root = folderWith();
  const record = path.join(root, "new.har");
  const plugin = replay({ record, proxy: (await upstream(t)).url });
  const config = { root, publicDir: "", build: { outDir: "dist" }, logger: { warn: assert.fail } };
  const [older, newer] = [express(), express()];
  await plugin.configureServer({ config, middlewares: older, httpServer: null });
  await plugin.configureServer({ config, middlewares: newer, httpServer: null });
  await plugin.closeBundle();
  const { text } = driver((await listening(t, http.createServer(newer))).port);
  assert.equal(await text("/api/a"), "live /api/a");
  await plugin.closeBundle();
  assert.equal(readJson(record).log.entries.length, 1);
  await (await replayMiddleware({ record })).close();
});

async function inProject(t, files, options) {
  const warnings = [];
  const logger = { warn: (message) => warnings.push(message) };
  const config = { root: folderWith(files), publicDir: "", build: { outDir: "dist" }, logger };
  const [plugin, app] = [replay(options), express()];
  await plugin.configureServer({ config, middlewares: app, httpServer: null });
  t.after(() => plugin.closeBundle());
  return { ...driver((await listening(t, http.createServer(app))).port), warnings };
}

const NOTES = har([
  json("https://a.test/api/notes", [{ id: 1, text: "one" }]),
  json("POST https://a.test/api/notes", { id: 2, text: "two" }, { status: 201, post: { text: "two" } }),
  json("https://a.test/api/notes", [
    { id: 1, text: "one" },
    { id: 2, text: "two" },
  ]),
]);

test("with no options the plugin reads the project's config, but for what is Vite's, and has collections on", async (t) => {
  const rules = [{ when: { url: "/never" }, forward: "http://127.0.0.1:1" }];
  for (const [more, source] of [
    [{}, "derived"],
    [{ collections: false }, "nearest"],
  ]) {
    // The command would refuse this host, since a rule forwards and there is no password.
    const config = { har: "a.har", app: "./dist", host: "0.0.0.0", port: 1, open: true, rules, ...more };
    const { get } = await inProject(t, { ".server-replay.json": config, "a.har": NOTES, "dist/api/notes": "built" });
    assert.deepEqual((await get("/api/notes")).json(), [{ id: 1, text: "one" }]);
    assert.equal((await get("/api/notes", { body: { text: "new" } })).source, source);
  }
});

test("with options the plugin reads no config, and with neither it says so", async (t) => {
  const files = { ".server-replay.json": { har: "a.har" }, "a.har": NOTES };
  assert.equal((await (await inProject(t, files, { watch: false })).get("/api/notes")).status, 404);
  assert.equal((await (await inProject(t, files, { export: false })).get("/api/notes")).status, 200);
  process.chdir(folderWith());
  t.after(() => process.chdir(ROOT));
  assert.match((await inProject(t, {})).warnings.join(), /There is no \.server-replay\.json in/);
});
