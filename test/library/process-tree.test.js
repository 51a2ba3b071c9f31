import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { setImmediate } from "node:timers/promises";
import { folderWith, write } from "../support/files.js";
import { until } from "../support/until.js";

/** The module as it loads on Windows. */
async function asOnWindows() {
  const platform = Object.getOwnPropertyDescriptor(process, "platform");
  Object.defineProperty(process, "platform", { value: "win32" });
  return import("../../dist/library/process-tree.js").finally(() =>
    Object.defineProperty(process, "platform", platform),
  );
}

test("on Windows, taskkill gets only the id of a command that still runs", {
  skip: process.platform === "win32",
}, async () => {
  const { ProcessTree } = await asOnWindows();
  const folder = folderWith({ calls: "" });
  fs.chmodSync(write(folder, "taskkill", `#!/bin/sh\necho "$@" >> "${folder}/calls"`), 0o755);
  process.env.PATH = folder + path.delimiter + process.env.PATH;
  const calls = () => fs.readFileSync(path.join(folder, "calls"), "utf8");

  const over = new ProcessTree("exit 3", folder, process.env);
  await until("the command to exit", () => setImmediate(over.ending));
  await over.stop();
  assert.equal(calls(), "");
  // This one ends when its input is closed.
  await new ProcessTree("cat", folder, process.env).stop();
  assert.match(calls(), /^\/pid \d+ \/T \/F\n$/);
});
