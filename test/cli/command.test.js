import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { launch, run } from "../support/cli.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, har, json } from "../support/har.js";

const S = "https://a.test";
const COMMIT = "1".repeat(40);
const site = fileWith(
  "a.har",
  har([
    entry(`${S}/x`, "replayed"),
    entry("http://a.test/plain", "in the clear"),
    json(`${S}/tea`, {
      name: "tea",
      "dist-tags": { latest: "1.2.3" },
      versions: { "1.2.3": { name: "tea", version: "1.2.3" } },
    }),
    entry(`${S}/repo.git/info/refs?service=git-upload-pack`, `${COMMIT}\trefs/heads/main\n`),
    entry(`${S}/repo.git/HEAD`, "ref: refs/heads/main\n"),
  ]),
);
const under = (command, options) => run([site, "-p", "0", "--", ...command], options);
const node = (code) => [process.execPath, "-e", code];

const CLIENTS = {
  git: [["git", "ls-remote", `${S}/repo.git`], COMMIT],
  wget: [["wget", "-qO-", `${S}/x`], "replayed"],
  "npm with a cafile": [["npm", "view", "tea", "version", "--registry", S, "--no-update-notifier"], "1.2.3"],
  "Node's fetch": [
    node(`for (const url of ["${S}/x", "http://a.test/plain"]) fetch(url).then((r) => r.text()).then(console.log)`),
    "replayed",
    "in the clear",
  ],
};

for (const [name, [command, ...expected]] of Object.entries(CLIENTS)) {
  test(`${name} uses the proxy, and trusts it`, async () => {
    const cwd = folderWith({ ".npmrc": "cafile=other.pem", "other.pem": "", "package.json": {} });
    const { code, stdout, stderr } = await under(command, { cwd, env: { npm_config_cache: cwd } });
    assert.deepEqual(
      [code, expected.filter((text) => !stdout.includes(text)), stderr.includes("made no request")],
      [0, [], false],
      stderr,
    );
  });
}

test("the user's own CAs stay trusted, and a run with no request warns", async () => {
  const print = node('console.log(require("fs").readFileSync(process.env.SSL_CERT_FILE, "utf8"))');
  const { stdout, stderr } = await under(print, { env: { SSL_CERT_FILE: fileWith("own.pem", "the user's CA") } });
  assert.match(stdout, /BEGIN CERTIFICATE[\s\S]*the user's CA/);
  assert.match(stderr, /made no request/);
});

for (const [name, sign] of [
  ["the whole group, as by Ctrl-C", -1],
  ["the server alone", 1],
]) {
  test(`a SIGINT to ${name} reaches the command once`, {
    skip: !fs.existsSync(path.join("/usr/bin", "setsid")),
  }, async () => {
    // The server passes on the SIGTERM after it has made up its mind about the SIGINT.
    const counting = node(`let count = 0;
      process.on("SIGINT", () => console.log("interrupted", ++count)).on("SIGTERM", () => process.exit(count));
      setInterval(() => {}, 1000);
      console.log("ready");`);
    const running = launch([site, "-p", "0", "--", ...counting], { wrapper: ["setsid"] });
    await running.printed(/ready/);
    process.kill(sign * running.child.pid, "SIGINT");
    await running.printed(/interrupted/);
    assert.equal((await running.stop("SIGTERM")).code, 1);
  });
}
