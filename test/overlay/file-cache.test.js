import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { folderWith, saveByRename, write } from "../support/files.js";
import { entry } from "../support/har.js";
import { replay } from "../support/servers.js";
import { until } from "../support/until.js";

/** Writes until the file system's clock has moved on, as it has long since for a file that is old enough to be kept. */
function copyOver(file, text) {
  const { atime, mtime, ctimeMs } = fs.statSync(file);
  return until("the file's time of change to move on", () => {
    fs.writeFileSync(file, text);
    fs.utimesSync(file, atime, mtime);
    return fs.statSync(file).ctimeMs !== ctimeMs;
  });
}

function relink(folder, target) {
  fs.rmSync(path.join(folder, "public/a.txt"));
  fs.symlinkSync(target, path.join(folder, "public/a.txt"));
}

const CHANGES = {
  "a copy of the same size and time": [(folder) => copyOver(path.join(folder, "public/a.txt"), "two"), "2"],
  "a save by rename": [(folder) => saveByRename(folder, "public/a.txt", "two"), "2"],
  "its deletion": [(folder) => fs.rmSync(path.join(folder, "public/a.txt")), "recorded"],
  "a file for an earlier mapping": [(folder) => write(folder, "first/a.txt", "two"), "2"],
  "a link out of the folder": [(folder) => relink(folder, write(folder, "private.txt", "two")), "recorded"],
};

for (const [name, [change, expected]] of Object.entries(CHANGES)) {
  test(`a file that has long been served from memory gives way to ${name}`, async (t) => {
    const folder = folderWith({ "public/a.txt": "one" });
    fs.utimesSync(path.join(folder, "public/a.txt"), 1e9, 1e9);
    const server = await replay(t, [entry("http://a.test/s/a.txt", "recorded")], {
      mappings: ["first", "public"].map((name) => ({ match: "/s/", path: `${folder}/${name}/` })),
      replacements: [{ match: "two", replace: "2" }],
    });
    const later = Date.now() + 60_000;
    t.mock.method(Date, "now", () => later);
    const reads = t.mock.method(fs, "readFileSync");
    assert.deepEqual([await server.text("/s/a.txt"), await server.text("/s/a.txt")], ["one", "one"]);
    assert.equal(reads.mock.calls.filter((call) => String(call.arguments[0]).endsWith("a.txt")).length, 1);
    await change(folder);
    assert.equal(await server.text("/s/a.txt"), expected);
  });
}

test("edits that follow each other too closely for a file's times to differ each show", async (t) => {
  const folder = folderWith();
  const server = await replay(t, [], {
    mappings: [{ match: "/s/", path: `${folder}/` }],
    replacements: [{ match: "old", replace: "new" }],
  });
  for (let n = 100; n < 200; n++) {
    fs.utimesSync(write(folder, "a.txt", `old ${n}`), 1e9, 1e9);
    assert.equal(await server.text("/s/a.txt"), `new ${n}`);
  }
});
