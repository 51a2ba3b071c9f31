import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { ROOT } from "../support/files.js";

const LAYERS = ["core", "rules", "config", "har", "match", "rewrite", "sources", "net", "control", "server", "cli"];

test("imports run one way, in the order that docs/architecture.md gives", () => {
  const upward = LAYERS.flatMap((layer, level) => {
    const folder = path.join(ROOT, "src", layer);
    const files = fs.readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".ts"));
    return files.flatMap((name) => {
      const imported = [...fs.readFileSync(path.join(folder, name), "utf8").matchAll(/"(?:\.\.\/)+(\w+)\//g)];
      return imported
        .filter(([, other]) => LAYERS.indexOf(other) > level)
        .map(([, other]) => `${layer}/${name} → ${other}`);
    });
  });
  assert.deepEqual(upward, []);
});
