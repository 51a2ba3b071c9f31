import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { verdict, verdicts } from "../support/asking.js";
import { run, serve } from "../support/cli.js";
import { fileWith, folderWith, readJson } from "../support/files.js";
import { har, json } from "../support/har.js";
import { recording, textsIn } from "../support/recording.js";
import { noise } from "../support/secrets.js";
import { replay, sendJson, upstream } from "../support/servers.js";

const DAY = 86_400_000;

for (const name of ["api.har", "api/"]) {
  const start = (t, handler) => recording(t, handler, { record: path.join(folderWith(), name) });

  test(`a refresh of ${name} changes nothing but the response that changed, which keeps its place`, async (t) => {
    let stock = 1;
    const first = await start(t, ({ url }, response, call) =>
      sendJson(response, { url, stock: url === "/3" ? stock : 0 }, 200, {
        date: new Date(call * DAY).toUTCString(),
        "x-request-id": call,
        "x-ratelimit-remaining": 99 - call,
      }),
    );
    const story = ["/1", "/2", "/3", ["/3", { method: "PUT" }], "/2", "/4"];
    await verdicts(first, ...story);
    await first.close();
    const before = textsIn(first.record);
    async function changedLines() {
      const server = await first.restart({ refresh: true });
      assert.deepEqual(new Set((await verdicts(server, ...story)).map((one) => one.slice(0, 4))), new Set(["live"]));
      await server.close();
      const after = textsIn(first.record);
      assert.deepEqual(Object.keys(after), Object.keys(before));
      const lines = (texts) => Object.values(texts).join("\n").split("\n");
      const kept = lines(after).filter((line) => !line.includes("_refreshedAt"));
      return kept.filter((line, index) => line !== lines(before)[index]).length;
    }
    assert.equal(await changedLines(), 0);
    assert.deepEqual(textsIn(first.record), before);
    stock = 2;
    assert.equal(await changedLines(), 2);
    assert.equal(await (await replay(t, first.record)).text("/3"), '{"url":"/3","stock":2}');
  });

  test(`--prune drops from ${name} what a run didn't use, unless it failed or asked for nothing`, async (t) => {
    const first = await start(t);
    await verdicts(first, "/used", "/unused");
    await first.close();
    const before = textsIn(first.record);
    const using = (code) => [
      "--",
      process.execPath,
      "-e",
      `fetch(process.env.SERVER_REPLAY_URL + "/used").then(() => process.exit(${code}))`,
    ];
    const prune = (command) =>
      run(["-p", "0", "--proxy", first.live.url, "--record", first.record, "--prune", ...command]);
    for (const command of [using(1), ["--", process.execPath, "-e", ""]]) {
      assert.match((await prune(command)).stderr, /Nothing was pruned/);
      assert.deepEqual(textsIn(first.record), before);
    }
    assert.match((await prune(using(0))).stderr, /Pruned 1 unused entry/);
    assert.deepEqual(await verdicts(await replay(t, first.record), "/used", "/unused"), ["har live /used", "miss"]);
    assert.doesNotMatch(Object.values(textsIn(first.record)).join(), /unused/);
  });

  test(`a token that only a later request shows to be one is masked in ${name} at exit`, async (t) => {
    const server = await start(t, (_, response) => sendJson(response, { value: noise("late") }));
    await verdicts(server, "/hello", ["/me", { headers: { authorization: `Bearer ${noise("late")}` } }]);
    assert.match(
      await server.text("/me", { headers: { authorization: `Bearer ${noise("late")}` } }),
      new RegExp(noise("late")),
    );
    await server.close();
    assert.ok(!JSON.stringify(textsIn(server.record)).includes(noise("late")));
    assert.equal((await (await replay(t, server.record)).get("/hello")).source, "har");
  });
}

test("--max-age asks again for what is older, once, whether or not it has changed", async (t) => {
  const first = await recording(t, ({ url }, response, call) => response.end(url === "/changes" ? `${call}` : "same"));
  await verdicts(first, "/changes", "/stays", "/young");
  await first.close();
  const document = readJson(first.record);
  for (const entry of document.log.entries.slice(0, 2))
    entry.startedDateTime = new Date(Date.now() - 8 * DAY).toISOString();
  fs.writeFileSync(first.record, JSON.stringify(document));
  const server = await first.restart({ maxAge: "7d" });
  assert.deepEqual(await verdicts(server, "/changes", "/stays", "/young"), ["live 4", "live same", "har same"]);
  assert.deepEqual(await verdicts(await server.restart({ maxAge: "7d" }), "/changes", "/stays"), ["har 4", "har same"]);
});

test("under --refresh, a live server that is down or refuses leaves the recorded response", async (t) => {
  const first = await recording(t, (_, response, call) => response.writeHead(call === 1 ? 200 : 401).end("good"));
  await first.get("/x");
  const server = await first.restart({ refresh: true });
  assert.equal(await verdict(server, "/x"), "nearest good");
  await server.live.stop();
  assert.deepEqual([await verdict(server, "/x"), (await server.get("/new")).status], ["nearest good", 502]);
});

test("options for recording need --record, and a time needs its unit", async () => {
  for (const [flags, message] of [
    [["--prune"], /--prune needs --record/],
    [["--record-mode", "all"], /--record-mode needs --record/],
    [["--record", "a.har", "--max-age", "7"], /--max-age must be a time, such as/],
  ]) {
    const { code, stderr } = await run(flags);
    assert.equal(code, 2);
    assert.match(stderr, message);
  }
});

test("the log says what a refresh has changed, and a server's clock in a field is no change", async (t) => {
  let items = [{ id: 1, title: "tea", price: 2 }];
  let clock = Date.UTC(2021, 0, 1);
  const live = await upstream(t, ({ url }, response) => {
    const times = { servedAt: new Date(clock).toISOString(), epoch: clock / 1000, date: new Date(clock).toUTCString() };
    const bodies = { "/items": { items, ...times }, "/clock": times, "/due": { dueAt: clock + 86_400_000 } };
    sendJson(response, bodies[url], 200, { date: new Date(clock).toUTCString() });
  });
  const cwd = folderWith();
  async function visit(paths, ...flags) {
    const server = await serve(t, ["--record", "api.har", "--proxy", live.url, ...flags], { cwd });
    for (const one of paths) await server.get(one);
    return { output: (await server.stop()).output, saved: fs.readFileSync(path.join(cwd, "api.har"), "utf8") };
  }
  const { saved } = await visit(["/items", "/clock", "/due"]);
  clock += 3_600_000;
  const same = await visit(["/items", "/clock"], "--refresh");
  assert.equal(same.saved, saved);
  assert.match(same.output, /Of 2 responses asked for again, none had changed\./);
  items = [{ id: 1, price: 3 }];
  const { output } = await visit(["/items", "/clock", "/due"], "--refresh");
  assert.deepEqual(output.match(/^(?:changed|Of) .*/gm), [
    "changed GET /items  items[].title removed; other values in items[].price",
    "changed GET /due  other values in dueAt",
    "Of 3 responses asked for again, 2 had changed.",
  ]);
});

test("a refresh that changes a read names the write after which its response is still the old one", async (t) => {
  const live = await upstream(t, (_, response) => sendJson(response, ["new"]));
  const at = (path) => live.url + path;
  const entries = [json(at("/notes"), ["old"]), json(`PUT ${at("/notes/1")}`, {}), json(at("/notes"), ["old", "more"])];
  const record = fileWith("api.har", har([...entries, json(at("/tags"), ["old"])]));
  const server = await serve(t, ["--record", record, "--proxy", live.url, "--refresh"]);
  await server.get("/notes");
  await server.printed(/changed GET \/notes .*from after PUT \/notes\/1 .*stays as it was/);
  await server.get("/tags");
  assert.doesNotMatch((await server.printed(/changed GET \/tags.*\n/))[0], /stays/);
});
