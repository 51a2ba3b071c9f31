import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { ROOT } from "../support/files.js";

const SOURCE = path.join(ROOT, "src");
const guide = fs.readFileSync(path.join(ROOT, "docs", "architecture.md"), "utf8");
const LAYERS = [...guide.matchAll(/^\| `(\w+)\/` \|/gm)].map(([, folder]) => folder).filter((name) => name !== "src");
const layerOf = (file) => file.split("/")[0];

/** Each file, and those that it imports: for their types alone and on first use too. */
const IMPORTS = new Map(
  fs
    .readdirSync(SOURCE, { recursive: true })
    .map((name) => name.replaceAll(path.sep, "/"))
    .filter((name) => name.endsWith(".ts"))
    .map((name) => {
      const found = fs.readFileSync(path.join(SOURCE, name), "utf8").matchAll(/(?:from |import\()"(\.[^"]*)\.js"/g);
      return [name, [...found].map(([, target]) => path.posix.join(name, "..", `${target}.ts`))];
    }),
);

test("imports run one way, in the order that docs/architecture.md gives", () => {
  const upward = [...IMPORTS].flatMap(([file, imported]) =>
    imported
      .filter((other) => file !== "index.ts" && LAYERS.indexOf(layerOf(other)) > LAYERS.indexOf(layerOf(file)))
      .map((other) => `${file} → ${other}`),
  );
  assert.deepEqual(upward, []);
});

test("no files import each other in a circle, types included", () => {
  const cleared = new Set();
  function visit(file, trail) {
    assert.ok(!trail.includes(file), [...trail.slice(trail.indexOf(file)), file].join(" → "));
    if (cleared.has(file)) return;
    for (const other of IMPORTS.get(file)) visit(other, [...trail, file]);
    cleared.add(file);
  }
  for (const file of IMPORTS.keys()) visit(file, []);
});

test("docs/architecture.md has every folder, and names only files that exist", () => {
  const folders = fs.readdirSync(SOURCE).filter((name) => name !== "index.ts");
  assert.deepEqual(LAYERS.toSorted(), folders.toSorted());
  const named = [...guide.matchAll(/`(?:src\/)?([\w/-]+\.ts)`/g)].map(([, file]) => file);
  assert.deepEqual(
    named.filter((file) => !IMPORTS.has(file)),
    [],
  );
});
