import assert from "node:assert/strict";
import path from "node:path";
import test from "node:test";
import { hashSource } from "../../../dist/core/messages/http/checksums.js";
import { browserTest, openPage } from "../../support/browser.js";
import { run } from "../../support/cli.js";
import { folderWith, readJson } from "../../support/files.js";
import { entry, har, json, page, script } from "../../support/har.js";
import { assertValidHar } from "../../support/recording.js";
import { replay } from "../../support/servers.js";

const S = "https://a.test";
const CONFIG = ".server-replay.json";

async function baked(t, entries, config, files, ...flags) {
  const cwd = folderWith({ "a.har": har(entries), [CONFIG]: { overrides: "overrides", ...config }, ...files });
  const printed = await run(["edit", "a.har", "-o", "b.har", "--with-edits", ...flags], { cwd });
  assert.equal(printed.code, 0, printed.output);
  const file = path.join(cwd, "b.har");
  return { ...(await replay(t, file)), printed, entries: readJson(file).log.entries };
}

test("overrides, mappings, replacements and headers go into the HAR, and the rest stays as it was", async (t) => {
  const query = (name) => ({ query: `query ${name} { a }` });
  const untouched = json(`${S}/list`, []);
  const server = await baked(
    t,
    [
      json(`${S}/me`, "ann", { status: 401 }),
      entry(`${S}/news`, "old news"),
      untouched,
      json(`POST ${S}/list`, 1, { status: 201, post: { a: 1 } }),
      json(`${S}/list`, [1]),
      json(`POST ${S}/graphql`, [{ data: "a" }, { data: "b" }], { post: [query("A"), query("B")] }),
      entry(`${S}/blocked.js`, null, { status: 0, type: "", response: { _error: "blocked" } }),
    ],
    {
      mappings: [
        { match: "/graphql", path: "b.json", when: { operation: "B" } },
        {
          match: { regex: "^https?://a\\.test/pay(?:\\?.*)?$" },
          path: "b.json",
          status: 402,
          when: { method: "POST" },
        },
        { match: "/never/", path: "./public/" },
      ],
      replacements: [{ match: "old", replace: "new" }],
      rules: [{ delay: 1 }],
    },
    {
      "overrides/a.test/me.json": '"bob"',
      "overrides/a.test/list.json": "[]",
      "overrides/a.test/blocked.js": "code",
      "overrides/a.test/.headers": [{ applyTo: "news", headers: [{ name: "x-a", value: "1" }] }],
      "overrides/api.test/fresh%3Fa=1.json": "[2]",
      "b.json": '{"data":"edited"}',
    },
  );
  const seen = [];
  for (const [url, body] of [
    ["/me"],
    ["/news"],
    ["/list"],
    ["/list", { a: 1 }],
    ["/list"],
    ["/graphql", [query("A"), query("B")]],
    ["/blocked.js"],
    ["https://api.test/fresh?a=1"],
    ["/pay", { sum: 1 }],
  ]) {
    const { status, source, text } = await server.get(url, { body });
    seen.push(`${status} ${source} ${text}`);
  }
  assert.deepEqual(seen, [
    '401 har "bob"',
    "200 har new news",
    "200 har []",
    "201 har 1",
    "200 har [1]",
    '200 har [{"data":"a"},{"data":"edited"}]',
    "200 har code",
    "200 har [2]",
    '402 har {"data":"edited"}',
  ]);
  assert.equal((await server.get("/news")).headers["x-a"], "1");
  assert.deepEqual(server.entries[2].response, untouched.response);
  assertValidHar({ log: { version: "1.2", creator: { name: "", version: "" }, entries: server.entries.slice(7) } });
  assert.match(server.printed.stderr, /not in b\.har:\n {2}the mapping to \.\/public\/.*\n {2}the rules\n$/);
});

test("with --redact, a secret in an edit is masked too", async (t) => {
  const server = await baked(
    t,
    [json(`${S}/me`, {})],
    {},
    { "overrides/a.test/me.json": { access_token: "dummy-Zk3x9QpL0aB7" } },
    "--redact",
  );
  assert.match(await server.text("/me"), /REDACTED/);
});

browserTest(
  "the edited site runs with no config, despite integrity and CSP, and with a file that is new",
  async (t) => {
    const code = 'document.body.append("recorded")';
    const html = `<body><script src="/a.js" integrity="${hashSource(code)}"></script>`;
    const server = await baked(
      t,
      [
        page(`${S}/`, html, { headers: { "Content-Security-Policy": `script-src '${hashSource(code)}'` } }),
        script(`${S}/a.js`, code),
      ],
      {
        mappings: [{ match: "/own/", path: "./own/" }],
        replacements: [{ match: "</script>", replace: '</script><script src="/own/b.js"></script>' }],
      },
      {
        "overrides/a.test/a.js": code.replace("recorded", "edited"),
        "own/b.js": code.replace("recorded", " and added"),
      },
    );
    const tab = await openPage(t);
    await tab.goto(server.url);
    await tab.getByText("edited and added").waitFor();
  },
);
