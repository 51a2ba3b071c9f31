import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { ROOT } from "../support/files.js";

const SOURCE = path.join(ROOT, "src");
const guide = fs.readFileSync(path.join(ROOT, "docs", "architecture.md"), "utf8");
const LAYERS = [...guide.matchAll(/^\| `([\w/]+)\/` \|/gm)]
  .map(([, folder]) => folder)
  .filter((name) => name !== "src");
/** The innermost folder of the table that has the file. */
const layerOf = (file) =>
  LAYERS.filter((folder) => file.startsWith(`${folder}/`)).sort((a, b) => b.length - a.length)[0];

/** Each file, and those that it imports: for their types alone and on first use too. */
const IMPORTS = new Map(
  fs
    .readdirSync(SOURCE, { recursive: true })
    .map((name) => name.replaceAll(path.sep, "/"))
    .filter((name) => name.endsWith(".ts"))
    .map((name) => {
      const found = fs.readFileSync(path.join(SOURCE, name), "utf8").matchAll(/(?:from |import\()"(\.[^"]*)\.js"/g);
      return [
        name.replace(".d.ts", ".ts"),
        [...found].map(([, target]) => path.posix.join(name, "..", `${target}.ts`)),
      ];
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
  const layers = new Set([...IMPORTS.keys()].filter((file) => file !== "index.ts").map(layerOf));
  assert.deepEqual(LAYERS.toSorted(), [...layers].toSorted());
  const named = [...guide.matchAll(/`(?:src\/)?([\w/-]+\.ts)`/g)].map(([, file]) => file);
  assert.deepEqual(
    named.filter((file) => !IMPORTS.has(file)),
    [],
  );
});

test("the core imports no module of Node's, and nothing that is around it", () => {
  const core = [...IMPORTS.keys()].filter((file) => file.startsWith("core/"));
  const namesNode = (file) => /"node:|\bprocess\.|\brequire\(/.test(fs.readFileSync(path.join(SOURCE, file), "utf8"));
  assert.deepEqual(
    core.filter((file) => namesNode(file) || IMPORTS.get(file).some((other) => !core.includes(other))),
    [],
  );
});

test("the rest of the program knows only the interface of match/", () => {
  const INTERFACE = /^core\/model\/match\/(?:index|matcher|search|match|describe|values\/binding|request\/[\w-]+)\.ts$/;
  const reaching = [...IMPORTS].flatMap(([file, imported]) =>
    imported
      .filter(
        (other) =>
          layerOf(file) !== "core/model/match" && layerOf(other) === "core/model/match" && !INTERFACE.test(other),
      )
      .map((other) => `${file} → ${other}`),
  );
  assert.deepEqual(reaching, []);
});

test("no folder of the source has more than fifteen files", () => {
  const folders = [...IMPORTS.keys()].map((file) => path.posix.dirname(file));
  assert.deepEqual(
    [...new Set(folders)].filter((folder) => folders.filter((other) => other === folder).length > 15),
    [],
  );
});

test("a script of package.json runs each test file", () => {
  const { scripts } = JSON.parse(fs.readFileSync(path.join(ROOT, "package.json"), "utf8"));
  const globs = Object.values(scripts)
    .join(" ")
    .match(/test\/\S+\.js/g);
  const pattern = new RegExp(`^(?:${globs.join("|").replaceAll("*", "[^/]*")})$`);
  const testsIn = (folder) =>
    fs.readdirSync(path.join(ROOT, folder), { withFileTypes: true }).flatMap((item) => {
      const name = `${folder}/${item.name}`;
      if (item.isDirectory()) return item.name === "node_modules" ? [] : testsIn(name);
      return name.endsWith(".test.js") ? name : [];
    });
  assert.deepEqual(
    testsIn("test").filter((name) => !pattern.test(name)),
    [],
  );
});
