import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import zlib from "node:zlib";
import * as fc from "fast-check";
import { createReplayServer } from "../../../dist/index.js";
import { run, serve } from "../../support/cli.js";
import { open } from "../../support/client.js";
import { SEED } from "../../support/damage.js";
import { fileWith, folderWith, ROOT, readJson, saveByRename, write } from "../../support/files.js";
import { entry, har } from "../../support/har.js";
import { recording } from "../../support/recording.js";
import { replay, upstream } from "../../support/servers.js";

const OLD = "https://a.test/old";
const urlsIn = (file) => readJson(file).log.entries.map(({ request }) => new URL(request.url).pathname);

test("after SIGKILL at any moment under load, all that clients received is there, and all that was there before", async (t) => {
  const bodyFor = (url) => url.repeat(url.endsWith("7") ? 20_000 : 50);
  const live = await upstream(t, (request, response) => response.end(bodyFor(request.url)));
  const cwd = folderWith({ "api.har": { log: { entries: har([entry(OLD)]).log.entries, pages: [{ id: "kept" }] } } });
  const received = [];
  let next = 0;
  for (const killAfter of await fc.sample(fc.noBias(fc.integer({ min: 1, max: 60 })), { seed: SEED, numRuns: 8 })) {
    const server = await serve(t, ["-q", "--proxy", live.url, "--record", "api.har"], { cwd });
    const killAt = received.length + killAfter;
    async function load() {
      for (;;) {
        const url = `/n/${next++}`;
        if ((await server.get(url)).status === 200 && received.push(url) === killAt) server.child.kill("SIGKILL");
      }
    }
    await Promise.allSettled(Array.from({ length: 8 }, load));
    await server.ended;
    assert.ok(received.length >= killAt);
  }
  const offline = await replay(t, path.join(cwd, "api.har"), { match: "exact" });
  for (const url of received) assert.equal(await offline.text(url), bodyFor(url));
  await (await serve(t, ["--proxy", live.url, "--record", "api.har"], { cwd })).stop();
  assert.deepEqual(
    [urlsIn(path.join(cwd, "api.har"))[0], readJson(path.join(cwd, "api.har")).log.pages],
    ["/old", [{ id: "kept" }]],
  );
  // A kill in the middle of a write leaves half an entry, of which a copy is kept.
  assert.deepEqual(
    fs.readdirSync(cwd).filter((name) => !name.endsWith(".cut-off")),
    ["api.har"],
  );
});

test("entries already in the file keep their bytes, and adding one leaves the file in place", async (t) => {
  const own = `{ "_mine": 12345678901234567890, ${JSON.stringify(entry(OLD, "ok", { sent: { Authorization: "kept" } })).slice(1)}`;
  const server = await recording(t, undefined, {
    record: fileWith("api.har", `\ufeff{"log":{"entries":[${own}],"_after":1},"_outer":2}`),
  });
  const before = fs.statSync(server.record).ino;
  await server.get("/new");
  assert.equal(fs.statSync(server.record).ino, before);
  assert.ok(fs.readFileSync(server.record, "utf8").includes(own));
  const { log, _outer } = readJson(server.record);
  assert.deepEqual([log._after, _outer, log.entries.length], [1, 2, 2]);
});

test("a file that is cut off is mended, and its remainder is set aside", async (t) => {
  const whole = JSON.stringify(har([entry(OLD), entry(`${OLD}2`, "remainder")]));
  const server = await recording(t, undefined, { record: fileWith("api.har", whole.slice(0, -8)) });
  await server.get("/new");
  assert.deepEqual(urlsIn(server.record), ["/old", "/new"]);
  const aside = fs.readdirSync(path.dirname(server.record)).find((name) => name.endsWith(".cut-off"));
  assert.match(fs.readFileSync(path.join(path.dirname(server.record), aside), "utf8"), /old2/);
});

test("a target that can't be recorded to is refused, and left as it is", async () => {
  const folder = folderWith({
    "packed.har": zlib.gzipSync(JSON.stringify(har([]))),
    "notes.har": "my notes",
    "locked.har": har([]),
    "dir.har/x": "",
  });
  fs.chmodSync(path.join(folder, "locked.har"), 0o444);
  const listing = () => fs.readdirSync(folder).map((name) => [name, fs.statSync(path.join(folder, name)).mtimeMs]);
  const before = listing();
  const causes = {
    "packed.har": /it is compressed/,
    "new.har.gz": /compressed file/,
    "notes.har": /not a HAR/,
    "locked.har": /read-only/,
    "dir.har": /not a regular file/,
    "notes.har/x.har": /Can't record to/,
  };
  for (const [name, message] of Object.entries(causes))
    await assert.rejects(createReplayServer({ port: 0, record: path.join(folder, name) }), { message });
  assert.deepEqual(listing(), before);
});

test("a second server can't record to the same file", async (t) => {
  const server = await recording(t);
  await assert.rejects(createReplayServer({ port: 0, record: server.record }), /already recording/);
  const second = await run(["-p", "0", "--record", server.record]);
  assert.equal(second.code, 1);
  assert.match(second.stderr, /Another server-replay \(process \d+\) is already recording/);
  await server.get("/new");
  assert.deepEqual(urlsIn(server.record), ["/new"]);
});

test("an edit made meanwhile is taken in; while it is broken, responses wait in memory", async (t) => {
  const live = await upstream(t);
  const server = await serve(t, ["--no-watch", "--proxy", live.url, "--record", "api.har"]);
  const file = path.join(server.cwd, "api.har");
  await server.get("/one");
  saveByRename(server.cwd, "api.har", har([...readJson(file).log.entries, entry(OLD)]));
  await server.get("/two");
  await server.printed(/api\.har was changed by something else/);
  assert.deepEqual(urlsIn(file), ["/one", "/old", "/two"]);
  const good = fs.readFileSync(file, "utf8");
  write(server.cwd, "api.har", good.slice(0, -40));
  assert.deepEqual([(await server.get("/three")).source, (await server.get("/three")).source], ["live", "har"]);
  await server.printed(/cut off or damaged.*kept in memory/);
  assert.equal(fs.readFileSync(file, "utf8"), good.slice(0, -40));
  write(server.cwd, "api.har", good);
  assert.equal((await server.stop()).code, 0);
  assert.deepEqual(urlsIn(file), ["/one", "/old", "/two", "/three"]);
});

test("the server's own writes cause no reload", async (t) => {
  const cwd = folderWith({ "c.json": {}, "hars/a.har": har([entry(OLD, "first"), entry(OLD, "second")]) });
  const server = await serve(
    t,
    ["hars", "-c", "c.json", "--proxy", (await upstream(t)).url, "--record", "hars/api.har"],
    { cwd },
  );
  await server.get(OLD);
  await server.get("/new");
  write(cwd, "c.json", { debug: true });
  assert.equal((await server.printed(/Reloaded (.*):/))[1], "c.json");
  assert.deepEqual([await server.text(OLD), server.stderr], ["second", ""]);
});

test("when no more can be written, clients are still served, the file stays whole, and the exit says so", {
  skip: process.platform === "win32",
}, async (t) => {
  const live = await upstream(t, (request, response) =>
    response.end(request.url === "/big" ? "x".repeat(200_000) : "small"),
  );
  const server = await serve(t, ["--proxy", live.url, "--record", "api.har"], {
    wrapper: ["sh", "-c", 'ulimit -f 100; exec "$@"', "sh"],
  });
  await server.get("/small");
  assert.equal((await server.get("/big")).bytes.length, 200_000);
  const { code, stderr } = await server.stop();
  assert.match(stderr, /Can't record to api\.har[\s\S]*1 response could not be saved/);
  assert.deepEqual([code, urlsIn(path.join(server.cwd, "api.har"))], [1, ["/small"]]);
});

test("damage in the middle of a file that a killed server left loses no byte", async (t) => {
  const live = await upstream(t);
  const first = await serve(t, ["--proxy", live.url, "--record", "api.har"]);
  for (const url of ["/1", "/2", "/3", "/4"]) await first.get(url);
  await first.stop("SIGKILL");
  const damaged = fs.readFileSync(path.join(first.cwd, "api.har"), "utf8").replace('"live /2"', 'live /2"');
  write(first.cwd, "api.har", damaged);
  const { stderr } = await (await serve(t, ["--proxy", live.url, "--record", "api.har"], { cwd: first.cwd })).stop();
  const [, copy] = /All that it held is now in (\S+):/.exec(stderr);
  assert.deepEqual(
    [fs.readFileSync(path.join(first.cwd, copy), "utf8"), urlsIn(path.join(first.cwd, "api.har"))],
    [damaged, ["/1"]],
  );
});

test("what follows the entries keeps its spelling when it is moved before them", async (t) => {
  const own = '"_id" : 12345678901234567890,\n    "_note": "é"';
  const server = await recording(t, undefined, { record: fileWith("api.har", `{"log":{"entries":[],${own}}}`) });
  await server.get("/new");
  assert.ok(fs.readFileSync(server.record, "utf8").includes(own));
});

test("responses that can't go into a broken file by the end are kept beside it", async (t) => {
  const server = await serve(t, ["--no-watch", "--proxy", (await upstream(t)).url, "--record", "api.har"]);
  write(server.cwd, "api.har", '{"log":{"entries":[');
  await server.get("/paid");
  const { code, stderr } = await server.stop();
  assert.deepEqual([code, urlsIn(path.join(server.cwd, /They are in (\S+);/.exec(stderr)[1]))], [1, ["/paid"]]);
});

test("a refresh and an edit work where an open file can't be replaced, and where none can, nothing is lost", {
  skip: process.platform !== "linux",
}, async (t) => {
  const live = await upstream(t, (_, response, call) => response.end(`call ${call}`));
  const cwd = folderWith({ "api.har": { log: { entries: [], pages: [] } } });
  const NODE_OPTIONS = `--require ${JSON.stringify(path.join(ROOT, "test", "support", "windows-rename.cjs"))}`;
  async function refresh(env) {
    const server = await serve(t, ["--proxy", live.url, "--record", "api.har", "--refresh"], {
      cwd,
      env: { NODE_OPTIONS, ...env },
    });
    await server.get("/x");
    const { code } = await server.stop();
    return [code, ...readJson(path.join(cwd, "api.har")).log.entries.map(({ response }) => response.content.text)];
  }
  assert.deepEqual(
    [await refresh(), await refresh()],
    [
      [0, "call 1"],
      [0, "call 2"],
    ],
  );
  assert.deepEqual(
    [await refresh({ REFUSE_EVERY_RENAME: "1" }), await refresh()],
    [
      [0, "call 2", "call 3"],
      [0, "call 4"],
    ],
  );
  write(cwd, "large.har", har([entry(OLD, "x".repeat(33 * 1024 * 1024))]));
  assert.equal((await run(["edit", "large.har", "-o", "large.har"], { cwd, env: { NODE_OPTIONS } })).code, 0);
});

test("a stream of 200,000 events is recorded in a small heap, with each event's time", async (t) => {
  const events = Array.from({ length: 200_000 }, (_, index) => `data: {"n":${index}}\n\n`);
  const live = await upstream(t, (_, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (const event of events) response.write(event);
    response.end();
  });
  const server = await serve(t, ["--proxy", live.url, "--record", "api.har"], {
    env: { NODE_OPTIONS: "--max-old-space-size=64" },
  });
  assert.ok(Buffer.concat(await (await open(server.port, "/feed")).toArray()).toString() === events.join(""));
  assert.equal((await server.stop()).code, 0);
  const [{ response, _eventTimes }] = readJson(path.join(server.cwd, "api.har")).log.entries;
  assert.ok(response.content.text === events.join(""));
  assert.equal(
    _eventTimes.split(" ").reduce((sum, times) => sum + Number.parseInt(times, 10), 0),
    events.length,
  );
});
