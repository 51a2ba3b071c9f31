// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the config's templates
import assert from "node:assert/strict";
import test from "node:test";
import vm from "node:vm";
import { loadSettings } from "../../dist/node/config/load-settings.js";
import { webSocket } from "../support/client.js";
import { fileWith } from "../support/files.js";
import { entry, json, page, script, socket } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const AWKWARD = "A\"n'a `${1}` $& \\ </script>;&x=1\r\né";
const QUERY = `?name=${encodeURIComponent(AWKWARD)}`;
const NAME = "${request.query.name}";
const responding = (t, respond) => replay(t, [], { rules: [{ respond }] });
const settingsIn = (config) => loadSettings({ configFile: fileWith("c.json", config), overrides: {}, folder: "." });

test("a variable at any depth keeps its type, and a missing one is its default or null", async (t) => {
  const field = (name, more) => ({ var: `request.body.${name}`, ...more });
  const sent = { count: 0, on: false, text: "", none: null, tags: ["a", { var: "request.method" }] };
  const server = await responding(t, {
    body: {
      deep: [{ all: Object.keys(sent).map((name) => field(name, { default: "unused" })) }],
      missing: [field("no"), field("no", { default: { a: 1 } }), { template: "<${request.body.no}>" }],
      escaped: { var: "request.query.name", escape: "url" },
      greeting: { template: `Hello ${NAME}` },
    },
  });
  assert.deepEqual((await server.get(`/${QUERY}`, { body: sent })).json(), {
    deep: [{ all: Object.values(sent) }],
    missing: [null, { a: 1 }, "<>"],
    escaped: encodeURIComponent(AWKWARD),
    greeting: `Hello ${AWKWARD}`,
  });
});

test("an object that only resembles a variable or a template is data", async (t) => {
  const data = [
    { var: "age" },
    { var: "requests.total" },
    { var: "request.method", label: "x" },
    { var: ["request.method", 1] },
    { template: "welcome" },
    { template: "Hi ${name}" },
    { template: NAME, subject: "x" },
    NAME,
  ];
  for (const body of [[...data, { var: "request" }], ...data.slice(0, -1)]) {
    assert.deepEqual((await (await responding(t, { body })).get("/")).json(), body);
    assert.deepEqual(settingsIn({ rules: [{ respond: { body } }] }).warnings, []);
  }
});

test("long integers keep their digits, from the request, the entry and the config", async (t) => {
  const body = '{"a":{"var":"request.body"},"b":{"var":"entry.request.body.id"},"c":[-12345678901234567891]}';
  const config = fileWith(
    "c.json",
    `{"rules":[{"response":{"body":${body},"json":{"d":{"e":{"var":"request.body.id"}}},
      "headers":{"x-id":{"template":"#\${request.body.id}"}}}}]} // with a comment`,
  );
  const post = '{"id":9007199254740993}';
  const server = await replay(t, [json("POST https://a.test/x", {}, { post })], { config });
  const { text, headers } = await server.get("/x", { body: post, headers: { "content-type": "application/json" } });
  assert.equal(
    text.replaceAll(" ", ""),
    `{"a":${post},"b":9007199254740993,"c":[-12345678901234567891],"d":{"e":9007199254740993}}`,
  );
  assert.equal(headers["x-id"], "#9007199254740993");
});

test("a template in a replacement escapes for the body that it goes into", async (t) => {
  const entries = [
    json("https://a.test/json", { to: "WHO" }),
    entry("https://a.test/untyped", '{"to":"WHO"}'),
    entry("https://a.test/text", "[WHO]"),
    page("https://a.test/page", "<p title='WHO'>"),
    script("https://a.test/script", "['WHO', `WHO`, \"WHO\"].join('|')"),
    socket("wss://a.test/socket", [["receive", '{"to":"WHO"}']]),
  ];
  const replacements = [{ match: "WHO", replace: { template: NAME } }];
  const matching = { ignoreQuery: ["name"] };
  const server = await replay(t, entries, { replacements, matching, rules: [{ messages: replacements }] });
  for (const path of ["/json", "/untyped"]) assert.equal((await server.get(path + QUERY)).json().to, AWKWARD);
  assert.equal(await server.text(`/text${QUERY}`), `[${AWKWARD}]`);
  assert.equal(await server.text("/page?name=%27%3E%3Cb%3E%26"), "<p title='&#39;&gt;&lt;b&gt;&amp;'>");
  assert.equal(vm.runInNewContext(await server.text(`/script${QUERY}`)), [AWKWARD, AWKWARD, AWKWARD].join("|"));
  const connection = await webSocket(t, `ws://localhost:${server.port}/socket${QUERY}`);
  assert.equal(JSON.parse(await connection.next()).to, AWKWARD);
});

test("in a replacement, a value never joins a $ before it, and a var can have a default and an escape", async (t) => {
  const n = "${request.query.n}";
  const replacements = [
    { match: { regex: "(a)()()()()()()()()()(b)" }, replace: { template: `$1${n} $${n} $$${n} $11` } },
    { match: "C", replace: { var: "request.query.no", default: "" } },
    { match: "D", replace: { var: "request.query.no" } },
    { match: "E", replace: { var: "request.query.no", default: 'x"', escape: "json" } },
    { match: "F", replace: { template: `$5${n}` } },
  ];
  const server = await replay(t, [entry("https://a.test/?n=1", "ab CDE F")], { replacements });
  assert.equal(await server.text("/?n=1"), 'a1 $1 $1 b Dx\\" $51');
});

test("a user's text stays text in a rule's headers, query and whole body", async (t) => {
  const template = (text) => ({ template: text.replace("@", () => NAME) });
  const server = await responding(t, {
    headers: {
      "Content-Type": "text/html",
      location: template("/find?q=@"),
      "set-cookie": template("name=@; Path=/"),
      "content-disposition": template('attachment; filename="@"'),
    },
    body: template("<b>@</b>"),
  });
  const { headers, text } = await server.get(`/?name=${encodeURIComponent('<i>"; a=b\r\n')}`);
  assert.deepEqual(
    [text, headers.location, headers["set-cookie"], headers["content-disposition"]],
    [
      "<b>&lt;i&gt;&quot;; a=b\r\n</b>",
      "/find?q=%3Ci%3E%22%3B%20a%3Db%0D%0A",
      ["name=<i>%22%3B%20a=b%0D%0A; Path=/"],
      'attachment; filename="<i>\\"; a=b "',
    ],
  );
  const back = await responding(t, { headers: { location: template("@?code=1") } });
  assert.equal((await back.get("/?name=https://app.test/in")).headers.location, "https://app.test/in?code=1");
  const live = await upstream(t);
  await (await replay(t, [], { proxy: live.url, rules: [{ request: { query: { q: template("to @") } } }] })).get(
    `/${QUERY}`,
  );
  assert.equal(new URL(live.calls[0].url, live.url).searchParams.get("q"), `to ${AWKWARD}`);
});

test("a variable that can't exist is a warning with its place, and one that may is not", () => {
  const warningsFor = (rule) => settingsIn({ scenarios: { one: { rules: [rule] } } }).warnings.join("\n");
  const inBody = (name) => warningsFor({ response: { body: { a: [{ var: name }] } } });
  assert.match(inBody("request.querry.q"), /c\.json:\d+:\d+: .*body\.a\[0\] .* can't exist.*Did you mean "query"/);
  assert.match(inBody("request.headers.X-Id"), /lower case: x-id/);
  assert.match(inBody("request.method.name"), /request\.method has no fields/);
  assert.match(inBody("entry.response.json"), /entry\.response has no "json"/);
  assert.match(warningsFor({ respond: { body: { var: "entry.time" } } }), /before an entry is chosen/);
  assert.match(warningsFor({ respond: { headers: { a: { var: "query.q" } } } }), /begins with "request\."/);
  assert.match(warningsFor({ respond: { headers: { a: { template: "${name}" } } } }), /stays as it is/);
  assert.match(warningsFor({ respond: { body: [{ var: "request.url", escape: "xml" }] } }), /sent as data/);
  for (const name of [
    "request.body.A.0",
    "request.parsedUrl.query.Q",
    "entry._priority",
    "entry.response.content.text",
  ])
    assert.equal(inBody(name), "");
});
