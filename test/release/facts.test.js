import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { run } from "../support/cli.js";
import { ROOT } from "../support/files.js";

const HARS = ["example/harbour.har", "test/release/1.0.0/recorded.har", "test/release/1.1.0/masked.har"];

// After a change that is meant to show here, run scripts/facts.js on these files, and save its output as facts.txt.
test("the facts and labels of the example and the released recordings are the pinned ones", async () => {
  const { stdout, stderr } = await run(HARS, { cwd: ROOT, bin: path.join(ROOT, "scripts", "facts.js") });
  const pinned = fs.readFileSync(path.join(import.meta.dirname, "facts.txt"), "utf8");
  assert.equal(stdout, pinned, stderr);
});
