import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { stemOf } from "../../../dist/node/har/write/folder-names.js";
import { verdict, verdicts } from "../../support/asking.js";
import { run, serve } from "../../support/cli.js";
import { folderWith } from "../../support/files.js";
import { entry } from "../../support/har.js";
import { recording, textsIn } from "../../support/recording.js";
import { replay, sendJson, upstream } from "../../support/servers.js";

const BODIES = {
  "/compact": ['{"a":[1.50,{},[]],"b":"x, y: \\u00e9 \\" {"}', "application/json"],
  "/line": ['{"a":1}\n', "application/json"],
  "/spaced": ['{"a": 1}', "application/json"],
  "/Text": ["a\r\nb", "text/plain"],
  "/text": ["c", "text/plain"],
  "/nul/con:*?q=%22": [Buffer.of(0, 255), "application/zip"],
  [`/${"long".repeat(100)}`]: ["", "text/plain"],
};
const responding = ({ url }, response) => response.setHeader("content-type", BODIES[url][1]).end(BODIES[url][0]);
const inFolder = (t, handler, options) =>
  recording(t, handler, { record: path.join(folderWith(), "api/"), ...options });
const fileLike = (folder, pattern) =>
  path.join(
    folder,
    Object.keys(textsIn(folder)).find((name) => pattern.test(name)),
  );

async function assertSameBytes(t, recorded) {
  const server = await replay(t, recorded, { match: "exact" });
  for (const [url, [body]] of Object.entries(BODIES))
    assert.deepEqual((await server.get(url)).bytes, Buffer.from(body), url);
}

test("a folder has legal names and readable JSON, gives the same bytes back, and converts both ways", async (t) => {
  const server = await inFolder(t, responding);
  await verdicts(server, ...Object.keys(BODIES));
  await server.close();
  const texts = textsIn(server.record);
  for (const name of Object.keys(texts))
    assert.match(name, /^(?:\.gitattributes|[\w.-]+\/[a-z\d_-]{1,75}(?:\.[a-z]+)+)$/);
  assert.equal(fs.readFileSync(fileLike(server.record, /get-line-\w{8}\.json/), "utf8"), '{\n  "a": 1\n}\n');
  await assertSameBytes(t, server.record);
  const cwd = folderWith();
  for (const [from, to] of [
    [server.record, "one.har"],
    ["one.har", "again/"],
    ["again", "again"],
  ]) {
    assert.equal((await run(["edit", from, "-o", to], { cwd })).code, 0);
    await assertSameBytes(t, path.join(cwd, to));
  }
  assert.deepEqual(Object.keys(textsIn(path.join(cwd, "again"))), Object.keys(texts));
  assert.match((await run(["edit", "one.har", "-o", "again/"], { cwd })).stderr, /already has .* also name it/);
});

test("editing a body changes the response, and deleting either file records it again", async (t) => {
  const server = await inFolder(t, (_, response, call) =>
    response.setHeader("content-type", "application/json").end(`{"call":${call}}`),
  );
  await server.get("/x");
  const [body, har] = [/json$/, /har$/].map((pattern) => fileLike(server.record, pattern));
  fs.writeFileSync(body, '\ufeff{\r\n  "call": "mine"\r\n}\r\n');
  assert.equal(await verdict(server, "/x"), 'har {"call":"mine"}');
  fs.rmSync(body);
  assert.deepEqual(await verdicts(server, "/x", "/x"), ['live {"call":2}', 'har {"call":2}']);
  await server.close();
  for (const [index, file] of [body, har].entries()) {
    fs.rmSync(file);
    const later = await server.restart();
    assert.equal(await verdict(later, "/x"), `live {"call":${index + 3}}`);
    await later.close();
  }
  assert.equal(Object.keys(textsIn(server.record)).length, 3);
});

test("a HAR that is deleted or damaged during the run is noticed, and a damaged one is left alone", async (t) => {
  const live = await upstream(t);
  const server = await serve(t, ["--proxy", live.url, "--record", "api/"]);
  await verdicts(server, "/a", "/b");
  const folder = path.join(server.cwd, "api");
  const damaged = fileLike(folder, /get-b.*har/);
  fs.rmSync(fileLike(folder, /get-a.*har/));
  fs.writeFileSync(damaged, "<<<<<<< HEAD");
  await server.printed(/changed by something else/);
  assert.deepEqual(await verdicts(server, "/a", "/b"), ["live live /a", "live live /b"]);
  assert.equal(fs.readFileSync(damaged, "utf8"), "<<<<<<< HEAD");
  assert.match((await run(["-p", "0", "--record", folder])).stderr, /already recording/);
});

test("after SIGKILL at any moment, a folder has all that clients received", async (t) => {
  const live = await upstream(t);
  const record = path.join(folderWith(), "api/");
  const received = [];
  for (const goal of [3, 11, 17]) {
    const server = await serve(t, ["-q", "--proxy", live.url, "--record", record]);
    let count = 0;
    async function client(name) {
      for (let index = 0; ; index++) {
        await server.get(`/${goal}/${name}/${index}`);
        received.push(`/${goal}/${name}/${index}`);
        if (++count === goal) server.child.kill("SIGKILL");
      }
    }
    await Promise.allSettled(["a", "b", "c"].map(client));
    await server.stop();
  }
  assert.ok(received.length >= 31);
  assert.deepEqual(
    await verdicts(await replay(t, record), ...received),
    received.map((url) => `har live ${url}`),
  );
});

test("a reviewer can tell prompts apart: by their names, in whole words, and by a file with the request", async (t) => {
  const record = `${folderWith()}/api/`;
  const server = await recording(t, (_, response, count) => sendJson(response, { count }), { record });
  const asking = (content) => ({
    body: { model: "m", messages: [{ role: "user", content }], tools: [{ description: "Looks things up" }] },
  });
  const prompts = ["Résumé this text, please", "Translate the following paragraph into Portuguese for me"];
  for (const prompt of prompts) await server.get("/v1/messages", asking(prompt));
  await server.get("/organisations/international-harbours/departments/maintenance/reports");
  const next = await server.restart();
  const texts = textsIn(record);
  const names = Object.keys(texts).map((name) => path.basename(name).replace(/-[\da-f]{8}\./, "."));
  assert.deepEqual(
    names.filter((name) => name.endsWith(".har")),
    [
      "get-harbours-departments-maintenance-reports.har",
      "post-v1-messages-resume-this-text-please.har",
      "post-v1-messages-translate-the-portuguese-for-me.har",
    ],
  );
  const request = Object.keys(texts).find((name) => /resume.*\.request\.json$/.test(name));
  assert.match(texts[request], /^ +"content": "Résumé this text, please"$/m);
  assert.deepEqual([await next.text("/v1/messages", asking(prompts[0])), server.live.calls.length], ['{"count":1}', 3]);
  const pruning = await next.restart({ prune: true });
  await pruning.get("/other");
  await pruning.close();
  assert.equal(Object.keys(textsIn(record)).filter((name) => name.includes("messages")).length, 0);
});

test("a name has a query's values and any script's words, but no password, address or envelope", () => {
  const nameOf = (...given) => path.basename(stemOf(entry(...given))).replace(/-\w{8}$/, "");
  const chat = { messages: [{ content: "You are helpful" }, { content: "Привет мир", role: "user" }] };
  assert.deepEqual(
    [
      nameOf("https://a.test/search?q=tea&_=1579089600000"),
      nameOf("POST https://a.test/login", "", { post: { user: "ann", mail: "ann@a.test", password: "hunter2" } }),
      nameOf("POST https://a.test/rpc", "", { post: { jsonrpc: "2.0", id: 1, method: "balance", params: ["cash"] } }),
      nameOf("POST https://a.test/chat", "", { post: chat }),
    ],
    ["get-search-tea", "post-login-ann", "post-rpc-balance-cash", "post-chat-привет-мир"],
  );
});
