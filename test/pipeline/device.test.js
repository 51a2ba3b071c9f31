import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { start } from "../../dist/library/replay.js";
import { printBanner } from "../../dist/tools/cli/banner.js";
import { networkUrls } from "../../dist/tools/cli/network.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, har, json, page, redirect } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const basic = (text) => `Basic ${Buffer.from(text).toString("base64")}`;
const passFrom = async ({ get }) =>
  (await get("/__replay/health", { headers: { authorization: basic("ann:secret") } })).headers["set-cookie"][0];

test("the cookie of --auth lets in for one run, and goes no further", async (t) => {
  const live = await upstream(t);
  const record = path.join(folderWith(), "new.har");
  const server = await replay(t, [], { auth: "ann:secret", proxy: live.url, record, redact: false });
  const given = await passFrom(server);
  assert.match(given, new RegExp(`^server-replay-auth-${server.port}=\\w{64}; Path=/; HttpOnly; SameSite=Strict$`));
  const [pass] = given.split(";");
  const [other] = (await passFrom(await replay(t, [], { auth: "ann:secret" }))).split(";");
  await server.get("/first", { headers: { authorization: basic("ann:secret") } });
  await server.get("/a", { headers: { cookie: `a=1; ${pass}; ${other}; b=2`, authorization: "Bearer own" } });
  await server.get("/b", { headers: { cookie: pass, authorization: basic("ann:secret") } });
  assert.deepEqual(
    live.calls.map(({ headers }) => [headers.cookie, headers.authorization]),
    [
      [undefined, undefined],
      ["a=1; b=2", "Bearer own"],
      [undefined, undefined],
    ],
  );
  const { id } = server.requests()[1];
  await server.get(`/__replay/requests/${id}/resend`, { headers: { cookie: pass }, body: { path: "/c" } });
  assert.equal(live.calls[3].headers.authorization, "Bearer own");
  for (const cookie of [other, other.replace(/-\d+=/, `-${server.port}=`), `server-replay-auth-${server.port}=`])
    assert.equal((await server.get("/a", { headers: { cookie } })).status, 401);
  assert.equal((await server.get(`${live.url}/a`, { headers: { cookie: pass } })).status, 407);
  const journal = JSON.stringify(server.requests().map((one) => server.request(one.id)));
  await server.close();
  assert.doesNotMatch(journal + fs.readFileSync(record, "utf8"), /server-replay-auth/);
});

test("on another device only a browser gets local URLs, and only a host that shares a path gets a prefix", async (t) => {
  const html = "https://cdn.test/a.png https://id.test/in";
  const { text, get, port } = await replay(t, [
    page("https://shop.test/", html),
    entry("https://cdn.test/a.png"),
    redirect("https://id.test/in", "/", 302),
    page("https://id.test/", "sign in"),
  ]);
  const host = `192.168.1.20:${port}`;
  const headers = { host, "user-agent": "Mozilla/5.0 (iPhone)" };
  assert.equal(await text("/", { headers: { host } }), html);
  assert.equal(await text("/", { headers }), `http://${host}/a.png http://${host}/__replay-at/id.test/in`);
  const { location } = (await get("/__replay-at/id.test/in", { headers })).headers;
  assert.equal(await text(location, { headers }), "sign in");
});

test("on another device, a path that was never recorded goes to the host with the nearest one", async (t) => {
  const one = { id: 1, text: "one" };
  const { get, port, requests } = await replay(t, [
    page("https://shop.test/", '<div id="app"></div><script>history.pushState(0, "", "/notes")</script>'),
    json("https://api.test/notes", [one], { sent: { Referer: "https://shop.test/notes" } }),
    json("https://api.test/notes/1", one),
  ]);
  const headers = { host: `192.168.1.20:${port}`, "user-agent": "Mozilla/5.0 (iPhone)" };
  const { id } = (await get("/notes", { headers, body: { text: "new" } })).json();
  assert.equal((await get(`/notes/${id}`, { headers })).json().text, "new");
  assert.equal(requests().at(-1).url, `https://api.test/notes/${id}`);
  const accept = "text/html,application/xhtml+xml";
  assert.match((await get("/notes/drafts/all", { headers: { ...headers, accept } })).text, /id="app"/);
});

test("the addresses for another device are those that the server listens on", () => {
  const interfaces = () => ({
    lo: [{ address: "127.0.0.1", family: "IPv4", internal: true }],
    wifi: [
      { address: "fe80::1", family: "IPv6", internal: false },
      { address: "fd00::2", family: "IPv6", internal: false },
      { address: "192.168.1.20", family: "IPv4", internal: false },
    ],
  });
  const urls = (host, url = "http://localhost:81") => networkUrls(host, url, interfaces);
  assert.deepEqual(urls("0.0.0.0"), ["http://192.168.1.20:81"]);
  assert.deepEqual(urls("::"), ["http://192.168.1.20:81", "http://[fd00::2]:81"]);
  assert.deepEqual(urls("10.0.0.5", "http://10.0.0.5:81"), ["http://10.0.0.5:81"]);
  for (const host of [undefined, "localhost", "127.0.0.2", "::1"]) assert.equal(urls(host), undefined);
});

test("the banner has those addresses, and warns unless there is a password", async (t) => {
  for (const auth of [undefined, "ann:secret"]) {
    // It is embedded, so that it opens no port.
    const { runtime } = await start(
      { har: fileWith("a.har", har([page("https://a.test/home", "")])), host: "10.0.0.5", auth },
      true,
    );
    t.after(runtime.close);
    runtime.url = "http://10.0.0.5:81";
    const [lines, warnings] = [[], []];
    const out = { paint: (_style, text) => text, line: (text) => lines.push(text) };
    printBanner(runtime, undefined, { out, err: { warn: (text) => warnings.push(text) } });
    assert.match(lines.join(), /Network +http:\/\/10.0.0.5:81\/home/);
    assert.match(warnings.join(), auth ? /^$/ : /anyone on the network.*--auth/);
  }
});
