import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { AS_PAGE, verdict } from "../support/asking.js";
import { open, read } from "../support/client.js";
import { folderWith, saveByRename } from "../support/files.js";
import { entry, json, page } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";
const LARGE = 48 * 1024 * 1024;

/** A response that has begun, and is too large for the sockets' buffers. */
async function downloading(t) {
  const overrides = folderWith({ "a.test/film.webm": Buffer.alloc(LARGE, "a") });
  const server = await replay(t, [entry(`${S}/film.webm`, "", { type: "video/webm" })], { overrides });
  const response = await open(server.port, "/film.webm", { headers: { connection: "keep-alive" } });
  return { overrides, response, file: path.join(overrides, "a.test/film.webm") };
}

for (const [name, size] of Object.entries({ shorter: 10, longer: LARGE + 10 }))
  test(`a download breaks off if its file is written again, ${name}`, async (t) => {
    const { response, file } = await downloading(t);
    fs.writeFileSync(file, Buffer.alloc(size, "b"));
    await assert.rejects(read(response), { code: "ECONNRESET" });
  });

test("a download is whole if another file takes its file's name", { skip: process.platform === "win32" }, async (t) => {
  const { response, overrides } = await downloading(t);
  saveByRename(overrides, "a.test/film.webm", "b");
  assert.ok((await read(response)).bytes.equals(Buffer.alloc(LARGE, "a")));
});

/** Deletes a folder just before the first such call on a file in it, as a build that runs alongside may. */
function deleteAt(t, [owner, method], folder, name) {
  const original = owner[method];
  const mock = t.mock.method(owner, method, (...given) => {
    if (String(given[0]) === path.join(folder, name)) {
      mock.mock.restore();
      fs.rmSync(folder, { recursive: true });
    }
    return original(...given);
  });
}

const MOMENTS = {
  "its links are followed": [[fs.realpathSync, "native"], "mine"],
  "it is read": [[fs, "readFileSync"], "mine"],
  "it is opened": [[fs, "openSync"], Buffer.alloc(300_000)],
};
const USES = {
  "an override": (folder) => ({ overrides: folder }),
  "a mapped file": (folder) => ({ mappings: [{ match: "/logo.png", path: `${folder}/a.test/logo.png` }] }),
  "a file of the app": (folder) => ({ app: path.join(folder, "a.test") }),
};

for (const [use, optionsFor] of Object.entries(USES))
  for (const [moment, [call, content]] of Object.entries(MOMENTS))
    test(`${use} that is deleted just before ${moment} leaves the request to the recording`, async (t) => {
      const folder = folderWith({ "a.test/logo.png": content });
      const entries = [page(`${S}/`, "page"), entry(`${S}/logo.png`, Buffer.from("recorded"), { type: "image/png" })];
      const server = await replay(t, entries, optionsFor(folder));
      deleteAt(t, call, folder, "a.test/logo.png");
      assert.equal(await verdict(server, "/logo.png"), "har recorded");
    });

test("after a file has gone, the next mapping serves, or the recording by the request's body", async (t) => {
  const [first, second] = [folderWith({ a: "first" }), folderWith({ a: "second" })];
  const mappings = [first, second].map((folder) => ({ match: "/a", path: `${folder}/a` }));
  const server = await replay(t, [json(`POST ${S}/a`, 1, { post: { n: 1 } })], { mappings });
  deleteAt(t, [fs, "readFileSync"], first, "a");
  assert.equal(await verdict(server, "/a", { body: { n: 1 } }), "file second");
  deleteAt(t, [fs, "readFileSync"], second, "a");
  assert.equal(await verdict(server, "/a", { body: { n: 1 } }), "har 1");
});

test("a page of the app that goes as it is read waits for the build", async (t) => {
  const app = folderWith({ "index.html": "mine" });
  const server = await replay(t, [page(`${S}/`, "recorded")], { app });
  deleteAt(t, [fs, "readFileSync"], app, "index.html");
  assert.match(await server.text("/", { headers: AS_PAGE }), /waits for the build/);
});

test("a .headers file that goes as it is read changes nothing", async (t) => {
  const overrides = folderWith({ ".headers": [{ applyTo: "*", headers: [{ name: "x-a", value: "1" }] }] });
  const server = await replay(t, [json(`${S}/a`, 1)], { overrides });
  deleteAt(t, [fs, "readFileSync"], overrides, ".headers");
  const { status, headers } = await server.get("/a");
  assert.deepEqual([status, headers["x-a"]], [200, undefined]);
});
