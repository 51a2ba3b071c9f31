import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { verdict, verdicts } from "../support/asking.js";
import { serve } from "../support/cli.js";
import { ask } from "../support/client.js";
import { filesIn, folderWith, write } from "../support/files.js";
import { har, json, page } from "../support/har.js";

const S = "https://a.test";
const CONFIG = ".server-replay.json";
const ENTRIES = [
  page(`${S}/`, `<a href="${S}/next">Hello</a>`),
  json(`${S}/me`, { name: "ann" }),
  json(`POST ${S}/cart`, { n: 1 }, { status: 201, post: { password: "hunter2-a" } }),
];

async function editing(t, files = {}, entries = ENTRIES, flags = ["--no-watch"]) {
  const cwd = typeof files === "string" ? files : folderWith({ "a.har": har(entries), ...files });
  const server = await serve(t, ["a.har", ...flags], { cwd });
  const [, port, token] = await server.printed(/Edit +http:\/\/localhost:(\d+)\/__replay\/#token=(\w+)/);
  const edit = (route, body) => ask(port, `/__replay/${route}`, { body, headers: { "x-server-replay-token": token } });
  /** Saves a change to the response of a request, which it makes first. */
  async function save(request, change) {
    await server.get(...[request].flat());
    return edit("changes/save", { request: (await server.control("requests")).at(-1).id, ...change });
  }
  const changes = async () => (await edit("changes")).json().changes;
  return Object.assign(server, {
    edit,
    save,
    changes,
    editorPort: port,
    token,
    read: (name) => fs.readFileSync(path.join(cwd, name), "utf8"),
  });
}

test("a save says what it will write, holds at once and after a restart, and an undo leaves the config's comments", async (t) => {
  const config =
    '{\r\n\t// mine\r\n\t"overrides": "own",\r\n\t"mappings": [ // why\r\n\t\t{ "match": "/x", "path": "x" } // last\r\n\t]\r\n}\r\n';
  const server = await editing(t, { [CONFIG]: config });
  const cart = ["/cart", { body: { password: "hunter2-a" } }];
  const plan = (await server.save(cart, { status: 503, preview: true })).json();
  assert.deepEqual(
    [plan.file, plan.isNew, filesIn(server.cwd)],
    [path.join("own", "a.test", "cart.post.json"), true, [CONFIG, "a.har"]],
  );
  assert.match(plan.additions.join(), /"status":503/);
  await server.save(cart, { status: 503 });
  await server.save(cart, { status: 500, body: "{}" });
  await server.save("/me", { body: '{"name":"é"}' });
  assert.doesNotMatch(server.read(CONFIG), /hunter2|503/);
  const again = await editing(t, server.cwd);
  for (const one of [server, again])
    assert.deepEqual(
      [(await one.get(...cart)).status, ...(await verdicts(one, cart, "/me"))],
      [500, "file {}", 'file {"name":"é"}'],
    );

  for (const { id } of await again.changes()) await again.edit("changes/undo", { id });
  assert.deepEqual([again.read(CONFIG), filesIn(again.cwd), await again.changes()], [config, [CONFIG, "a.har"], []]);
  assert.equal(await verdict(again, "/me"), 'har {"name":"ann"}');
  await again.edit("changes/redo", {});
  assert.equal(await verdict(again, "/me"), 'file {"name":"é"}');
});

test("a draft is the recorded text, with none of the server's own rewriting", async (t) => {
  const server = await editing(t, { [CONFIG]: { liveReload: true } });
  assert.match(await server.text("/", { headers: { "sec-fetch-dest": "document" } }), /EventSource.*localhost/s);
  assert.equal((await server.edit("draft?request=1")).json().body, `<a href="${S}/next">Hello</a>`);
});

test("only edited files are listed as changes", async (t) => {
  const server = await editing(t, {
    [CONFIG]: { overrides: "o" },
    "o/a.test/me.json": { name: "ann" },
    "o/a.test/index.html": "edited",
  });
  assert.deepEqual(
    (await server.changes()).map(({ what }) => what),
    [path.join("o", "a.test", "index.html")],
  );
});

test("one call of a batch is found and saved by itself", async (t) => {
  const calls = ["A", "B"].map((name) => ({ query: `query ${name} { a }` }));
  const server = await editing(t, {}, [
    json(`POST ${S}/graphql`, [{ data: "apple" }, { data: "pear" }], { post: calls }),
  ]);
  const [{ entry, call }] = (await server.edit("search?q=PEAR")).json();
  await server.edit("changes/save", { entry, call, body: '{"data":"plum"}' });
  assert.equal(await server.text("/graphql", { body: calls }), '[{"data":"apple"},{"data":"plum"}]');
  assert.match((await server.save(["/graphql", { body: calls }], { body: "[]" })).json().error, /This is a batch/);
});

test("nothing is written without the token, or from the replayed site's own origin", async (t) => {
  const server = await editing(t, { [CONFIG]: { overrides: "o" }, "o/a.test/x": "x" });
  await server.get("/me");
  const [{ id }] = await server.changes();
  const withToken = { "x-server-replay-token": server.token };
  for (const [port, target, headers] of [
    [server.port, "/__replay", withToken],
    [server.editorPort, "/__replay", {}],
    [server.editorPort, "/__replay", { "x-server-replay-token": "wrong" }],
    [server.port, `http://localhost:${server.editorPort}/__replay`, {}],
    [server.port, `http://localhost:${server.editorPort}/__replay`, { ...withToken, origin: S }],
  ])
    for (const route of ["save", "undo", "redo", `save?token=${server.token}`])
      assert.equal(
        (await ask(port, `${target}/changes/${route}`, { headers, body: { request: 1, body: "{}", id } })).status,
        403,
      );
  assert.deepEqual(filesIn(server.cwd), [CONFIG, "a.har", path.join("o", "a.test", "x")]);
  for (const target of ["/", "/me", "/__replay/requests"])
    assert.equal((await ask(server.editorPort, target)).status, 403);
  assert.equal((await ask(server.editorPort, "/me", { headers: withToken })).status, 404);
  for (const route of ["requests", "changes", "har"])
    assert.ok(!(await server.text(`/__replay/${route}`)).includes(server.token));
});

test("no URL and no id writes outside the folder, by dots, escapes or a link", async (t) => {
  const outside = folderWith({ kept: "kept" });
  const server = await editing(t, { [CONFIG]: { overrides: "o" }, "o/a.test/.keep": "" });
  fs.symlinkSync(outside, path.join(server.cwd, "o/a.test/link"));
  fs.symlinkSync(path.join(outside, "new"), path.join(server.cwd, "o/a.test/dangling.json"));
  for (const url of [
    "/../../up",
    "/%2e%2e/%2e%2e/up",
    "/..%2f..%2fup",
    "/..%5c..%5cup",
    "/x?/../../../up",
    "/.git/config",
    "/%00",
  ]) {
    assert.equal((await server.save(url, { body: "[1]" })).status, 200, url);
    assert.equal(await verdict(server, url), "file [1]", url);
  }
  for (const url of ["/link/kept", "/dangling"])
    assert.match((await server.save(url, { body: "[1]" })).json().error, /a link on the way leads out/);
  for (const id of ["file:a.har", "file:o/../a.har", "file:o/a.test/link/kept"])
    assert.equal((await server.edit("changes/undo", { id })).status, 400);
  fs.rmSync(path.join(server.cwd, "o"), { recursive: true });
  assert.deepEqual([filesIn(outside), filesIn(server.cwd)], [["kept"], [CONFIG, "a.har"]]);
});

test("a save that fails leaves the old file whole", async (t) => {
  const server = await editing(t, {
    [CONFIG]: { overrides: "o", mappings: [{ match: "/cart", path: "own.json" }] },
    "o/a.test/me.json": "[1]",
    "own.json": "[]",
  });
  const errorOf = async (...args) => (await server.save(...args)).json().error;
  assert.match(await errorOf("/me", { body: "{broken" }), /not valid JSON/);
  assert.match(await errorOf("/me", { status: 99 }), /from 200 to 599/);
  assert.match(await errorOf("/me", { body: '{"name":"ann"}' }), /nothing to save/);
  assert.match(await errorOf("/cart", { body: "[2]" }), /outside the overrides folder/);
  write(server.cwd, CONFIG, "{broken");
  assert.match(await errorOf("/me", { body: "[2]", status: 500 }), /not valid JSON/);
  assert.deepEqual(
    [server.read("o/a.test/me.json"), server.read("own.json"), server.read(CONFIG)],
    ["[1]", "[]", "{broken"],
  );
});

test("a success and an error of one request are edited apart", async (t) => {
  const signIn = (password, status) => json(`POST ${S}/in`, { status }, { post: { password }, status });
  const me = (status) => json(`${S}/me`, { status }, { status });
  const entries = [me(401), signIn("wrong-one", 401), signIn("hunter2-a", 200), me(200)];
  const asks = [
    "/me",
    ["/in", { body: { password: "wrong-one" } }],
    ["/in", { body: { password: "hunter2-a" } }],
    "/me",
  ];
  for (const edited of [
    [0, 1],
    [2, 3],
    [0, 1, 2, 3],
  ]) {
    const server = await editing(t, {}, entries);
    for (const index of edited) await server.edit("changes/save", { entry: `a.har#${index}`, body: `[${index}]` });
    const seen = [];
    for (const one of asks) {
      const { status, text } = await server.get(...[one].flat());
      seen.push(`${status} ${text}`);
    }
    const expected = [401, 401, 200, 200].map(
      (status, index) => `${status} ${edited.includes(index) ? `[${index}]` : `{"status":${status}}`}`,
    );
    assert.deepEqual(seen, expected);
  }
});

test("a save doesn't overwrite what another editor has changed meanwhile", async (t) => {
  const server = await editing(t);
  const { version } = (await server.save("/me", { body: "[1]" })).json();
  const second = (await server.save("/me", { body: "[2]", version })).json();
  write(server.cwd, "overrides/a.test/me.json", "[3]");
  assert.match((await server.save("/me", { body: "[4]", version: second.version })).json().error, /has changed since/);
  assert.equal(server.read("overrides/a.test/me.json"), "[3]");
});

test("a guess shows the edit of the response that it borrows", async (t) => {
  const server = await editing(t, {}, [json(`${S}/find?q=tea`, ["old"])]);
  await server.save("/find?q=tea", { body: '["new"]' });
  assert.equal(await verdict(server, "/find?q=milk"), 'nearest ["new"]');
});

test("an unedited file is no change, also under a mapping for its path that no request has used yet", async (t) => {
  const mappings = [{ match: { regex: "^/me$" }, path: "./overrides/me.json" }];
  const server = await editing(t, {
    [CONFIG]: { overrides: "overrides", mappings },
    "overrides/me.json": '{"name":"ann"}',
  });
  assert.deepEqual([await server.changes(), await verdict(server, "/me")], [[], 'har {"name":"ann"}']);
});

test("every removed file can be put back, in any order and after a restart, with its mapping", async (t) => {
  const byHand = Buffer.from('\ufeff{ "mine": 1 }\r\n');
  const server = await editing(t, { [CONFIG]: { overrides: "o" }, "o/a.test/me.json": byHand });
  const cart = ["/cart", { body: { password: "hunter2-a" } }];
  await server.save(cart, { status: 503 });
  await server.save("/", { body: "Hi" });
  for (const { id } of await server.changes()) await server.edit("changes/undo", { id });
  assert.deepEqual(filesIn(server.cwd), [CONFIG, "a.har"]);
  await server.stop("SIGKILL");

  assert.deepEqual((await (await editing(t)).edit("changes")).json().removed, [], "another project has none");
  const again = await editing(t, server.cwd);
  const { removed } = (await again.edit("changes")).json();
  assert.equal(removed.length, 3);
  for (const { id } of removed.toReversed()) assert.equal((await again.edit("changes/redo", { id })).status, 200);
  assert.deepEqual(fs.readFileSync(path.join(server.cwd, "o/a.test/me.json")), byHand);
  assert.deepEqual([(await again.get(...cart)).status, await verdict(again, "/")], [503, "file Hi"]);
  assert.deepEqual((await again.edit("changes")).json().removed, []);
  assert.equal((await again.edit("changes/redo", { id: removed[0].id })).status, 400);
});

test("a file that is put back changes places with one that was saved since", async (t) => {
  const server = await editing(t);
  await server.save("/me", { body: "1", status: 500 });
  await server.edit("changes/undo", (await server.changes())[0]);
  await server.save("/me", { body: "2" });
  for (const right of ["500 1", "200 2", "500 1"]) {
    await server.edit("changes/redo", {});
    const { status, text } = await server.get("/me");
    assert.equal(`${status} ${text}`, right);
  }
});

test("a file that could not be put back can be later, and one that can't be kept is not removed", async (t) => {
  const server = await editing(t);
  await server.save("/me", { body: "1", status: 500 });
  await server.edit("changes/undo", (await server.changes())[0]);
  const config = server.read(CONFIG);
  write(server.cwd, CONFIG, "{ half");
  assert.equal((await server.edit("changes/redo", {})).status, 400);
  write(server.cwd, CONFIG, config);
  await server.edit("changes/redo", {});
  assert.equal((await server.get("/me")).status, 500);

  const trash = path.join(process.env.SERVER_REPLAY_HOME, "removed");
  fs.rmSync(trash, { recursive: true });
  fs.writeFileSync(trash, "in the way");
  t.after(() => fs.rmSync(trash));
  assert.match((await server.edit("changes/undo", (await server.changes())[0])).json().error, /Can't write/);
  assert.equal((await server.get("/me")).status, 500);
});

test("an applied change that was removed can be put back", async (t) => {
  const server = await editing(t);
  await server.get("/__replay/rules", { method: "PUT", body: [{ when: { url: "/me" }, respond: { status: 503 } }] });
  await server.control("changes/undo", { body: (await server.changes())[0] });
  assert.equal((await server.get("/me")).status, 200);
  await server.control("changes/redo", { body: (await server.control("changes")).removed[0] });
  assert.equal((await server.get("/me")).status, 503);
});

test("two servers that save to one config lose no mapping", async (t) => {
  const entries = Array.from({ length: 24 }, (_, n) => json(`POST ${S}/job${n}`, { n }, { post: {} }));
  const first = await editing(t, {}, entries);
  const servers = [first, await editing(t, first.cwd)];
  await Promise.all(entries.map((_, n) => servers[n % 2].edit("changes/save", { entry: `a.har#${n}`, body: "0" })));
  assert.equal(JSON.parse(first.read(CONFIG)).mappings.length, entries.length);
  assert.deepEqual(fs.readdirSync(first.cwd).sort(), [CONFIG, "a.har", "overrides"]);
});

test("a save, an undo and a putting back each reload the page once", async (t) => {
  const marks = [1, 2, 3, 4].map((n) => `o/a.test/mark${n}.css`);
  const cwd = folderWith({ "a.har": har(ENTRIES), [CONFIG]: { overrides: "o" } });
  for (const mark of marks) write(cwd, mark, "");
  const server = await editing(t, cwd, ENTRIES, ["--live-reload"]);
  const channel = await fetch(`${server.url}/__replay/reload`, { signal: AbortSignal.timeout(60_000) });
  const reader = channel.body.pipeThrough(new TextDecoderStream()).getReader();
  t.after(() => reader.cancel().catch(() => {}));
  /** The watcher reports a stylesheet's removal after all earlier changes. */
  async function reloads() {
    fs.rmSync(path.join(cwd, marks.pop()));
    let text = "";
    while (!text.includes("event: styles")) text += (await reader.read()).value;
    return text.split("event: styles")[0].match(/data: reload/g)?.length;
  }
  await server.save("/deep/er", { body: "1", status: 500 });
  assert.equal(await reloads(), 1);
  await server.edit(
    "changes/undo",
    (await server.changes()).find(({ id }) => id.includes("deep")),
  );
  assert.equal(await reloads(), 1);
  await server.edit("changes/redo", {});
  assert.equal(await reloads(), 1);
  fs.rmSync(path.join(cwd, "o/a.test/deep"), { recursive: true });
  assert.equal(await reloads(), 1, "a change by hand still counts");
});

test("a mapping goes back to its place with its comments, even if the config was edited meanwhile", async (t) => {
  const config = `{
  "overrides": "o",
  "mappings": [
    { "match": "/me", "path": "me.json" },
    // Everyone else.
    { "match": { "regex": "/m.*" }, /* any */ "path": "o/any.json" },
    { "match": { "regex": ".*" }, "path": "rest.json" }
  ]
}`;
  const server = await editing(t, { [CONFIG]: config, "me.json": "1", "o/any.json": "2", "rest.json": "3" });
  const file = path.join(server.cwd, "o/any.json");
  fs.chmodSync(file, 0o755);
  const { mode } = fs.statSync(file);
  await server.edit("changes/undo", (await server.changes())[0]);
  await server.edit("changes/redo", {});
  assert.deepEqual([server.read(CONFIG), fs.statSync(file).mode], [config, mode]);

  await server.edit("changes/undo", (await server.changes())[0]);
  write(server.cwd, CONFIG, `// Edited.\n${server.read(CONFIG)}`);
  await server.edit("changes/redo", {});
  assert.deepEqual(await verdicts(server, "/me", "/mo", "/x"), ["file 1", "file 2", "file 3"]);
  assert.match(server.read(CONFIG), /Edited.*\/\* any \*\//s);
});

test("a file of the user's own that a save replaces can be put back", async (t) => {
  const server = await editing(t, { [CONFIG]: { overrides: "o" }, "o/a.test/me.json": '"mine"' });
  for (const body of ["1", "2"]) await server.save("/me", { body });
  assert.equal((await server.edit("changes")).json().removed.length, 1);
  await server.edit("changes/redo", {});
  assert.equal(await verdict(server, "/me"), 'file "mine"');
});
