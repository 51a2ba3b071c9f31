import assert from "node:assert/strict";
import http from "node:http";
import path from "node:path";
import test from "node:test";
import express from "express";
import { replayMiddleware } from "../../dist/index.js";
import replay from "../../dist/library/vite.js";
import { folderWith, readJson } from "../support/files.js";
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
