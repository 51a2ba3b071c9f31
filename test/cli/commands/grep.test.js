import assert from "node:assert/strict";
import test from "node:test";
import { shellWord } from "../../../dist/node/util/shell.js";
import { run } from "../../support/cli.js";
import { folderWith } from "../../support/files.js";
import { entry, har, script, socket } from "../../support/har.js";

const cwd = folderWith({
  "a.har": har([
    script("https://a.test/app.js", `${"a();".repeat(1e5)}${'t("Add to cart");'.repeat(5)}${"b();".repeat(1e5)}`),
    entry("https://a.test/menu", '{"name":"Caf\\u00e9 (new)\\/\u001b[2J"}', { type: "application/json" }),
    entry("https://a.test/old", Buffer.from("un caf\xe9", "latin1"), { type: "text/html; charset=iso-8859-1" }),
    socket("wss://a.test/ws", [["receive", "a pushed price"]]),
    entry("https://a.test/logo.png", "Add to cart", { type: "image/png" }),
  ]),
});
const grep = (...args) => run(["grep", ...args, "a.har"], { cwd });

test("grep prints each entry, its URL and short excerpts", async () => {
  const { stdout, code } = await grep("Add to c.rt");
  assert.equal(code, 0);
  assert.match(stdout, /^a\.har#0 GET https:\/\/a\.test\/app\.js\n(?: {2}….{20,130}…\n){3} {2}and 2 more\n$/);
});

test("grep finds text that is escaped, in another charset or pushed, and prints no control character", async () => {
  const { stdout } = await grep("-i", "café|pushed");
  assert.deepEqual(stdout.match(/#\d/g), ["#1", "#2", "#3"]);
  assert.ok(!stdout.includes("\x1b"));
});

test("grep exits with 1 if nothing is found, and says what to do about a bad pattern", async () => {
  const [none, bad, fixed] = [await grep("nowhere"), await grep("(new"), await grep("-F", "(new")];
  assert.deepEqual([none.code, none.stdout, bad.code, fixed.code], [1, "", 2, 0]);
  assert.match(bad.stderr, /Add -F/);
});

test("a word with a variable's sign in it stays text in PowerShell", () => {
  assert.deepEqual(
    ["^/a\\?\\$top=1'$", "^/a b$"].map((word) => shellWord(word, "win32")),
    ["'^/a\\?\\$top=1''$'", '"^/a b$"'],
  );
});

test("a pattern that begins with dashes can follow --", async () => {
  const styled = folderWith({ "a.har": har([entry("https://a.test/a.css", ":root { --main-color: red }")]) });
  assert.match((await run(["grep", "--", "--main-color", "a.har"], { cwd: styled })).stdout, /--main-color: red/);
});
