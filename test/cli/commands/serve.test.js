import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { browserCandidates } from "../../../dist/tools/cli/browser/browser.js";
import { reporterOn, Terminal } from "../../../dist/tools/cli/terminal.js";
import { launch, run, serve } from "../../support/cli.js";
import { rawSocket } from "../../support/client.js";
import { folderWith, ROOT } from "../../support/files.js";
import { entry, har, page } from "../../support/har.js";
import { upstream } from "../../support/servers.js";

const SITE = har([
  page("https://a.test/start?a=1&b=2", "home"),
  entry("https://a.test/x?id=1", "recorded"),
  entry("https://a.test/font", null, { content: { size: 9 } }),
]);
const project = (files) => ({ cwd: folderWith({ "a.har": SITE, ...files }) });
const node = (code) => ["--", process.execPath, "-e", code];
const posixOnly = { skip: process.platform === "win32" };

test("the start says what can be replayed, what can't, and what to try; the end sums up", async (t) => {
  const server = await serve(t, ["a.har"], project());
  for (const path of ["/x?id=1", "/x?id=2", "/none"]) await server.get(path);
  await rawSocket(server.port);
  const { code, stdout, stderr } = await server.stop();
  assert.equal(code, 0);
  assert.match(
    stdout,
    /^Replaying 2 of 3 entries from a\.har at http:\/\/localhost:\d+\n {2}Try +http:\/\/localhost:\d+\/start/,
  );
  assert.match(
    stdout,
    /--user-data-dir=.*--proxy-server=localhost:\d+ .--proxy-bypass-list=<-loopback>. --ignore-certificate-errors-spki-list=\S{44} /,
  );
  assert.match(
    stdout,
    /\n200 har {5}GET https:\/\/a\.test\/x\?id=1\n200 nearest GET .*id: asked 2, recorded 1.*\n404 miss {4}GET /,
  );
  assert.match(
    stdout,
    /3 requests: 0 from files, 2 from the recording \(1 by nearest match\), 0 forwarded, 0 recorded, 1 missed\.\n$/,
  );
  assert.match(stderr, /1 entry recorded without a body \(https:\/\/a\.test\/font\)\. Tick "Disable cache"/);
});

test("--debug says why an entry won, --quiet prints no line, and colour follows the environment", async (t) => {
  const logOf = async (args, env) => {
    const server = await serve(t, ["a.har", ...args], { ...project(), env });
    await server.get("/x?id=1&_=1700000000000");
    await server.get("/x?id=%1B[2J%0Afake");
    return (await server.stop()).stdout;
  };
  assert.match(await logOf(["-d"]), /a\.har#1: the same but for noise \(query _\)/);
  assert.doesNotMatch(await logOf(["-q"]), /GET/);
  assert.match(await logOf([], { FORCE_COLOR: "1", NO_COLOR: "" }), /\x1b\[32mhar/);
  for (const env of [{}, { FORCE_COLOR: "1", NO_COLOR: "1" }]) assert.doesNotMatch(await logOf([], env), /\x1b|\nfake/);
});

test("progress shows on a terminal once loading has been long, and is wiped at the end", (t) => {
  let now = 0;
  t.mock.method(performance, "now", () => now);
  for (const isTTY of [true, false]) {
    let written = "";
    const err = new Terminal({
      isTTY,
      on() {},
      write: (text) => {
        written += text;
      },
    });
    const { progress } = reporterOn({ out: err, err });
    for (const fraction of [0.1, 0.5, 1]) {
      progress("a.har", fraction);
      now += 1000;
    }
    assert.equal(written, isTTY ? "\r\x1b[KReading a.har: 50%\r\x1b[K" : "");
  }
});

test("each mistake gets one clear message, its exit code, and no stack", async (t) => {
  const taken = String((await upstream(t)).port);
  const cases = [
    [["a.har", "-p", taken], 1, /Port \d+ is already in use.*--port/],
    [["none.har"], 1, /none\.har: there is no such file/],
    [["a.har", "-c", "none.json"], 2, /Can't read the config none\.json/],
    [["a.har", "-c", "bad.json"], 2, /bad\.json:1:11: port must be/],
    [["a.har", "-p", "http"], 2, /--port must be a whole number/],
    [["a.har", "--sequence", "random"], 2, /--sequence must be "timeline"/],
    [["a.har", "--prot", "1"], 2, /unknown option '--prot'[\s\S]*--port/],
    [["a.har", "-p", "0", "--", "no-such-command"], 1, /Can't run no-such-command/],
    [["a.har", "--"], 2, /must be followed by a command/],
    [[], 2, /Name a HAR/],
  ];
  for (const [args, expected, message] of cases) {
    const { code, stderr } = await run(args, project({ "bad.json": '{ "port": [] }' }));
    assert.equal(code, expected, stderr);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /\n\s+at /);
  }
});

test("--help and --version succeed", async () => {
  assert.match((await run(["--help"])).stdout, /--record <file>[\s\S]*extract/);
  assert.match((await run(["--version"])).stdout, /^\d+\.\d+\.\d+\n$/);
});

test("init writes a config that loads without a warning, and never overwrites one", async (t) => {
  const options = project({ "a.har": har([]) });
  assert.deepEqual([(await run(["init"], options)).code, (await run(["init"], options)).code], [0, 1]);
  const file = path.join(options.cwd, ".server-replay.json");
  fs.writeFileSync(
    file,
    fs
      .readFileSync(file, "utf8")
      .replace(/\/\/ (\{ |"har")/g, "$1")
      .replace("site.har", "a.har"),
  );
  assert.equal((await (await serve(t, [], options)).stop()).stderr, "");
});

test("in the repository, the command alone serves the example", async (t) => {
  const server = await serve(t, [], { cwd: ROOT });
  assert.deepEqual(
    [(await server.get("/static/theme.css")).source, (await server.text("/weather?callback=mine")).slice(0, 5)],
    ["file", "mine("],
  );
});

test("a command gets the proxy, the CA and the URL, has standard output to itself, and gives the exit code", async () => {
  const { code, stdout } = await run(
    ["a.har", "-p", "0", "--auth", "a:b@c", ...node("console.log(JSON.stringify(process.env)); process.exit(7)")],
    project(),
  );
  const env = JSON.parse(stdout);
  assert.equal(code, 7);
  for (const name of ["http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY"])
    assert.equal(env[name], env.SERVER_REPLAY_URL.replace("//", "//a:b%40c@"));
  for (const name of ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE"])
    assert.match(env[name], /\.pem$/);
});

const CLIENTS = {
  curl: ["curl", "-sS", "https://a.test/x?id=1"],
  Python: [
    "python3",
    "-c",
    "import urllib.request as r; print(r.urlopen('https://a.test/x?id=1').read().decode(), end='')",
  ],
  Node: [
    process.execPath,
    "-e",
    "fetch('https://a.test/x?id=1').then((r) => r.text()).then((t) => process.stdout.write(t))",
  ],
};

for (const [name, command] of Object.entries(CLIENTS)) {
  test(`${name} reaches the recording over HTTPS with no settings of its own`, {
    skip: Boolean(spawnSync(command[0], ["--version"]).error),
  }, async () => {
    const { code, stdout, stderr } = await run(["a.har", "-p", "0", "--", ...command], project());
    assert.deepEqual([code, stdout], [0, "recorded"], stderr);
  });
}

test("signals are passed on to the command", posixOnly, async () => {
  for (const [handler, expected] of [
    ["process.on('SIGTERM', () => process.exit(9));", 9],
    ["", 143],
  ]) {
    const running = launch(
      [
        "a.har",
        "-p",
        "0",
        ...node(`${handler} console.log("waiting"); process.stdin.resume(); setInterval(() => {}, 1e6)`),
      ],
      project(),
    );
    await running.printed(/waiting/);
    assert.equal((await running.stop("SIGTERM")).code, expected);
  }
});

test("--fail-on-miss and an unmet expect turn success into 1", async () => {
  const asking = (path) => node(`fetch(process.env.SERVER_REPLAY_URL + "${path}")`);
  const options = project({ "expect.json": { rules: [{ when: { url: "/x" }, expect: { count: 1 } }] } });
  const end = (...args) => run(["a.har", "-p", "0", ...args], options);
  const runs = [
    await end(...asking("/none")),
    await end("--fail-on-miss", ...asking("/x?id=1")),
    await end("--fail-on-miss", ...asking("/none")),
    await end("-c", "expect.json", ...asking("/start")),
  ];
  assert.deepEqual(
    runs.map(({ code }) => code),
    [0, 0, 1, 1],
  );
  assert.match(
    runs[2].stderr + runs[3].stderr,
    /1 request missed\.\n {2}GET https:\/\/a\.test\/none[\s\S]*expected 1 request, got 0/,
  );
});

test("--fail-on-miss names a miss that came before a reset", async () => {
  const code = `const url = process.env.SERVER_REPLAY_URL;
    fetch(url + "/none").then(() => fetch(url + "/__replay/reset", { method: "POST" }))`;
  const { stderr } = await run(["a.har", "-p", "0", "-q", "--fail-on-miss", ...node(code)], project());
  assert.match(stderr, /1 request missed\.\n {2}GET https:\/\/a\.test\/none/);
});

test(
  "--open starts the browser on the first page or on a URL, and says what to do without one",
  posixOnly,
  async (t) => {
    const options = project({ browser: '#!/bin/sh\necho "$@" >&2; exit 3' });
    fs.chmodSync(path.join(options.cwd, "browser"), 0o755);
    const start = (name, ...args) => serve(t, args, { ...options, env: { CHROME_PATH: path.join(options.cwd, name) } });
    await (await start("browser", "--open", "a.har")).printed(
      /ended with code 3: --user-data-dir=.*<-loopback>.* https:\/\/a\.test\/start\?a=1&b=2\n/,
    );
    await (await start("browser", "a.har", "--open", "https://a.test/x")).printed(
      /ended with code 3: .* https:\/\/a\.test\/x\n/,
    );
    const without = await start("none", "a.har", "--open");
    await without.printed(/--open: CHROME_PATH .* is not a browser.*in any browser/);
    assert.equal(await without.text("/x?id=1"), "recorded");
  },
);

test("browsers are looked for where each platform installs them", () => {
  assert.ok(browserCandidates({ PATH: "/usr/bin" }, "linux").includes("/usr/bin/microsoft-edge"));
  assert.equal(browserCandidates({}, "darwin")[0], "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome");
  assert.ok(
    browserCandidates({ "PROGRAMFILES(X86)": "C:\\P" }, "win32").includes(
      "C:\\P\\Microsoft\\Edge\\Application\\msedge.exe",
    ),
  );
});

test("the start-up text says why entries are left out, and the log names operations and every skipped write", async (t) => {
  const call = (name) => ({ query: `mutation ${name} { a }` });
  const entries = [
    ...["First", "Second", "Third"].map((name) => entry("POST https://a.test/graphql", "", { post: call(name) })),
    entry("data:,a"),
    entry("https://a.test/blocked", null, { status: 0 }),
  ];
  const server = await serve(t, ["a.har"], { cwd: folderWith({ "a.har": har(entries) }) });
  await server.printed(/3 of 5 entries.*Left out 1 that never went to a server; 1 that failed when recorded/s);
  await server.get("/graphql", { body: call("Third") });
  await server.get("/graphql", { body: call("Other") });
  const { stdout } = await server.stop();
  assert.match(stdout, /skipped POST \/graphql \[GraphQL First\] \(a.har#0\), POST \/graphql \[GraphQL Second\]/);
  assert.match(stdout, /har +POST \S+ \[Third\]\n.*miss +POST \S+ \[Other\]/);
});
