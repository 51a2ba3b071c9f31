// What users stored with a release must open in every later one. The files beside this test are never to be changed.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { promisify } from "node:util";
import { loadSettings } from "../../dist/node/config/load-settings.js";
import { webSocket } from "../support/client.js";
import { fileWith, folderWith } from "../support/files.js";
import { recording, textsIn } from "../support/recording.js";
import { claimsOf, noise } from "../support/secrets.js";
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

test("its refreshed entry stays replaced when the ends of its lines have been changed", async (t) => {
  for (const end of ["\r\n", "\r", " \n"]) {
    const file = fileWith("api.har", fs.readFileSync(stored("recorded.har"), "utf8").replaceAll("\n", end));
    assert.equal((await (await replay(t, file)).get("/old")).json().call, 5);
  }
});

test("a HAR that 1.0.0 recorded can be recorded to, and its plain masks still match any value", async (t) => {
  const record = fileWith("api.har", fs.readFileSync(stored("recorded.har")));
  const server = await recording(t, undefined, { record });
  assert.equal((await server.get("/new?api_key=k1")).source, "live");
  const later = await server.restart();
  const asks = [["/new?api_key=k1"], ["https://api.test/old"]];
  for (const ask of asks) assert.equal((await later.get(...ask)).source, "har");
  const offline = await replay(t, record);
  assert.equal((await offline.get("https://api.test/login?api_key=ETH", { body: { password: "any" } })).source, "har");
});

test("a HAR that 1.1.0 masked gives each secret its own response, under the key that was stored with it", async (t) => {
  const home = process.env.SERVER_REPLAY_HOME;
  process.env.SERVER_REPLAY_HOME = path.join(import.meta.dirname, "1.1.0");
  const starting = replay(t, path.join(process.env.SERVER_REPLAY_HOME, "masked.har"), { match: "exact" });
  const server = await starting.finally(() => Object.assign(process.env, { SERVER_REPLAY_HOME: home }));
  const signIn = (password) => server.get("/login", { body: { password } });
  assert.deepEqual([(await signIn(2222)).status, (await signIn("right")).status], [403, 200]);
  assert.deepEqual([(await signIn(1111)).status, (await signIn("wrong")).status], [402, 401]);
  const { token } = (await signIn("right")).json();
  assert.deepEqual([claimsOf(token), await server.text(`/me?access_token=${token}`)], [{ sub: "ann" }, "ann"]);
  assert.equal(
    await server.text("/upload", { body: Buffer.from(`\0${noise("key")}`), headers: { "x-api-key": noise("key") } }),
    "stored",
  );
  assert.equal(await server.text("/feed"), "data: x\n\n".repeat(1001));
});

for (const version of ["1.1.0", "1.2.0"])
  test(`a folder that ${version} recorded replays whole, and can be recorded to`, async (t) => {
    const record = `${folderWith()}/`;
    fs.cpSync(path.join(import.meta.dirname, version, "folder"), record, { recursive: true });
    const before = textsIn(record);
    const server = await recording(t, undefined, { record });
    const note = { title: "milk", detail: "A sentence that is long enough to be kept apart." };
    const responses = [];
    for (const [target, options] of [["/notes"], ["/notes", { body: note }], ["/notes"], ["/logo.png"], ["/new"]])
      responses.push(await server.get(`http://api.test${target}`, options));
    assert.deepEqual(
      responses.map(({ source, status, bytes }) => `${source} ${status} ${bytes.toString("latin1")}`),
      [
        'har 200 [{"id":1,"title":"rent"}]',
        'har 201 {"id":2,"title":"milk"}',
        'har 200 [{"id":1,"title":"rent"},{"id":2,"title":"milk"}]',
        "har 200 \x89PNG\xff",
        "live 200 live /new",
      ],
    );
    await server.close();
    const after = textsIn(record);
    assert.deepEqual(
      Object.keys(before).filter((name) => before[name] !== after[name]),
      [],
    );
  });

for (const version of ["1.0.0", "1.1.0", "1.2.0"])
  test(`a program that was written against ${version} runs unchanged`, async () => {
    const program = path.join(import.meta.dirname, version, "program.mjs");
    assert.equal((await promisify(execFile)(process.execPath, [program])).stdout, "done\n");
  });
