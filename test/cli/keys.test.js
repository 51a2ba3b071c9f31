import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import test from "node:test";
import { serve } from "../support/cli.js";
import { fileWith } from "../support/files.js";
import { entry, har } from "../support/har.js";

const hasScript = process.platform === "linux" && !spawnSync("script", ["--version"]).error;
/** Gives the command a terminal of its own. */
const IN_TERMINAL = ["sh", "-c", 'exec script -qefc "$*" /dev/null', "sh"];

test("on a terminal, keys reset, open and quit", { skip: !hasScript }, async (t) => {
  const file = fileWith("a.har", har(["a", "b"].map((text) => entry("https://a.test/", text))));
  const server = await serve(t, [file], {
    wrapper: IN_TERMINAL,
    env: { CI: "", NO_COLOR: "1", CHROME_PATH: "/no/browser" },
  });
  const press = (key, pattern) => server.child.stdin.write(`${key}\n`) && server.printed(pattern);
  await server.printed(/press h \+ enter/);
  await server.get("/");
  await press("h", /r \+ enter to reset[\s\S]*q \+ enter to quit/);
  await press("r", /starts over/);
  assert.equal(await server.text("/"), "a");
  await press("i", /CHROME_PATH/);
  await press("q", /2 requests/);
  assert.equal((await server.ended).code, 0);
});
