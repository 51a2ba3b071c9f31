import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { serve } from "../support/cli.js";
import { folderWith, saveByRename, write } from "../support/files.js";
import { entry, har } from "../support/har.js";

const CONFIG = ".server-replay.json";
const site = (...texts) => har(texts.map((text) => entry("https://a.test/x", text)));
const replacing = (replace) => ({ replacements: [{ match: "one", replace }] });
const start = (t, files, args = ["a.har"]) =>
  serve(t, args, { cwd: folderWith({ "a.har": site("one"), [CONFIG]: {}, ...files }) });

for (const [how, save] of Object.entries({ "in place": write, "by rename": saveByRename })) {
  test(`edits saved ${how} take effect, again and again`, async (t) => {
    const server = await start(t);
    for (const word of ["two", "three"]) {
      save(server.cwd, CONFIG, replacing(word));
      await server.printed(/Reloaded \.server-replay\.json/);
      assert.match(await server.text("/x"), new RegExp(`^${word}`));
      save(server.cwd, "a.har", site(`one ${word}`));
      await server.printed(/Reloaded a\.har/);
      assert.equal(await server.text("/x"), `${word} ${word}`);
    }
  });
}

test("a broken edit is reported, the last good state goes on, and a mended one is taken", async (t) => {
  const server = await start(t, { [CONFIG]: replacing("good") });
  const breakages = [
    [CONFIG, '{ "port": }', /json:1:11.*\nStill serving/],
    [CONFIG, { ...replacing("good"), inject: ["none.js"] }, /Can't inject none\.js/],
    [CONFIG, replacing("good"), /Reloaded/],
    ["a.har", "<html>", /is HTML.*Still serving/],
    ["a.har", JSON.stringify(site("cut")).slice(0, -9), /cut off.*Still serving/],
  ];
  for (const [name, content, message] of breakages) {
    write(server.cwd, name, content);
    await server.printed(message);
    assert.equal(await server.text("/x"), "good");
  }
  fs.rmSync(path.join(server.cwd, "a.har"));
  await server.printed(/no such file.*Still serving/);
  write(server.cwd, "a.har", site("mended"));
  await server.printed(/Reloaded a\.har/);
  assert.equal(await server.text("/x"), "mended");
});

test("a config edit keeps the position in a sequence", async (t) => {
  const server = await start(t, { "a.har": site("first", "one") });
  await server.get("/x");
  write(server.cwd, CONFIG, { ...replacing("second"), port: 1 });
  await server.printed(/Reloaded/);
  assert.equal(await server.text("/x"), "second");
});

test("a HAR added to a folder, and an edited plugin, are picked up", async (t) => {
  const plugin = (text) => `export const onRequest = ({ url }) => (url === "/p" ? { body: "${text}" } : undefined);`;
  const server = await start(t, { "hars/.keep": "", "p.mjs": plugin("old"), [CONFIG]: { plugins: ["p.mjs"] } }, [
    "hars",
  ]);
  write(server.cwd, "hars/b.har", site("added"));
  await server.printed(/Reloaded hars.b\.har/);
  write(server.cwd, "p.mjs", plugin("newer"));
  await server.printed(/Reloaded/);
  assert.deepEqual([await server.text("/x"), await server.text("/p")], ["added", "newer"]);
});

test("a config that is created while the server runs is picked up", async (t) => {
  const server = await serve(t, ["a.har"], { cwd: folderWith({ "a.har": site("one") }) });
  write(server.cwd, CONFIG, replacing("late"));
  await server.printed(/Reloaded/);
  assert.equal(await server.text("/x"), "late");
});

test("with --no-watch nothing is reloaded", async (t) => {
  const still = await start(t, {}, ["a.har", "--no-watch"]);
  const watching = await serve(t, ["a.har"], { cwd: still.cwd });
  write(still.cwd, "a.har", site("two"));
  await watching.printed(/Reloaded/);
  assert.equal(await still.text("/x"), "one");
});
