// What users stored with a release must open in every later one. The files beside this test are never to be changed.
import assert from "node:assert/strict";
import path from "node:path";
import test from "node:test";
import { loadSettings } from "../../dist/config/settings.js";
import { webSocket } from "../support/client.js";
import { replay } from "../support/servers.js";

const stored = (name) => path.join(import.meta.dirname, "1.0.0", name);

test("a 1.0.0 config with every key loads without a warning", () => {
  assert.deepEqual(loadSettings({ configFile: stored("config.json"), overrides: {}, folder: "." }).warnings, []);
});

test("a HAR that 1.0.0 was recording to, with masks and a refreshed entry, replays whole", async (t) => {
  const server = await replay(t, stored("recorded.har"), { match: "exact" });
  assert.equal((await server.get("/old")).json().call, 5);
  assert.equal(
    (await server.get("/login?api_key=other", { body: { password: "other" } })).json().access_token,
    "REDACTED",
  );
  assert.deepEqual((await server.get("/upload", { body: Buffer.from([255, 0]) })).bytes, Buffer.from([137, 80, 255]));
  assert.equal(await server.text("/feed"), "data: one\n\n");
  assert.equal(await (await webSocket(t, `ws://localhost:${server.port}/ws`)).next(), "hello");
});
