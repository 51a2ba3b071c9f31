import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { run } from "../support/cli.js";
import { ROOT, readJson } from "../support/files.js";

const folder = path.join(ROOT, "docs/reference");
const REFERENCE = fs.readdirSync(folder).map((name) => fs.readFileSync(path.join(folder, name), "utf8"));
const CODE = REFERENCE.flatMap((page) => page.match(/```.*?```|`[^`]+`/gs) ?? []).join(" ");
const WORDS = new Set(CODE.match(/[\w$-]+/g));
const undocumented = (names) => [...new Set(names)].filter((name) => !WORDS.has(name));

test("the reference has every flag", async () => {
  const helps = await Promise.all(
    [[], ["ca"], ["status"], ["ls"], ["grep"], ["extract"], ["check"], ["edit"]].map((args) =>
      run([...args, "--help"]),
    ),
  );
  assert.deepEqual(undocumented(helps.flatMap(({ stdout }) => stdout.match(/--[a-z-]+/g))), []);
});

test("the reference has every config key", () => {
  const keysIn = (node) =>
    node && typeof node === "object"
      ? [...Object.keys(node.properties ?? {}), ...Object.values(node).flatMap(keysIn)]
      : [];
  const flagOf = (key) => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  const keys = keysIn(readJson(path.join(ROOT, "schema.json")));
  assert.deepEqual(undocumented(keys.filter((key) => !WORDS.has(flagOf(key)))), []);
});
