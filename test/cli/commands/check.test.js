import assert from "node:assert/strict";
import test from "node:test";
import zlib from "node:zlib";
import { run } from "../../support/cli.js";
import { folderWith } from "../../support/files.js";
import { entry, har, json, page, script, socket } from "../../support/har.js";
import { freePort, sendJson, upstream } from "../../support/servers.js";

const S = "https://shop.test";
const TOKEN = "tk9Qx7Lm2Vb8Rt4Zp1Wc6Yd3";
const check = (entries, args, files) =>
  run(["check", "app.har", ...args], { cwd: folderWith({ "app.har": har(entries), ...files }) });

/** A live server with these JSON responses by path. It notes each request's body. */
function api(t, responses = {}) {
  return upstream(t, async (request, response) => {
    request.body = Buffer.concat(await request.toArray()).toString();
    const given = responses[request.url] ?? [];
    return typeof given === "function" ? given(response) : sendJson(response, given);
  });
}
const sent = (live) => live.calls.map(({ method, url }) => `${method} ${url}`);

test("it reports a removed field, a changed type and a changed status, and nothing else", async (t) => {
  const live = await api(t, {
    "/items": { items: [{ id: 9 }], total: "1" },
    "/gone": (response) => sendJson(response, {}, 404),
    "/values": (response) =>
      response
        .writeHead(200, { "content-type": "application/json", "content-encoding": "gzip" })
        .end(zlib.gzipSync('{"name":"other","tags":[],"age":3}')),
    "/users/1": { id: 1 },
    "/users/2": { id: 20 },
    "/deleted": (response) => sendJson(response, {}, 404),
  });
  const entries = [
    json(`${S}/items`, { items: [{ id: 1, title: "tea" }], total: 1 }),
    json(`${S}/gone`, []),
    json(`${S}/values`, { name: "ann", tags: [{ id: 1 }] }),
    json(`${S}/users/1`, { id: 1, nickname: "optional, as the next one shows" }),
    json(`${S}/users/2`, { id: 20 }),
    json(`${S}/deleted`, { id: 1 }),
    json(`${S}/deleted`, {}, { status: 404 }),
  ];
  const { code, stdout } = await check(entries, ["--proxy", live.url]);
  assert.deepEqual(
    [code, ...stdout.trim().split(/\n\s*/)],
    [
      1,
      `changed GET ${S}/items`,
      "items[].title removed",
      "total changed from number to string",
      `changed GET ${S}/gone`,
      "status 200 became 404",
      `same    GET ${S}/values`,
      "new, which breaks nothing: age",
      `same    GET ${S}/users/1`,
      `same    GET ${S}/users/2`,
      `same    GET ${S}/deleted`,
      "6 reads checked, 2 changed.",
    ],
  );
  const narrow = await check(entries, ["--proxy", live.url, "--url", "users/1|values", "--json"]);
  const { ok, results } = JSON.parse(narrow.stdout);
  assert.deepEqual([narrow.code, ok, results.length, results[0].added], [0, true, 2, ["age"]]);
});

test("it sends each distinct read once, and no write, page, asset, stream or other origin", async (t) => {
  const live = await api(t);
  const graphql = (query) => json(`POST ${S}/graphql`, { data: {} }, { post: { query } });
  const entries = [
    page(`${S}/`, "<p>"),
    script(`${S}/app.js`, "1"),
    json(`${S}/list?_=1579089602000`, []),
    json(`${S}/list?_=1579089603000`, []),
    graphql("query Cart { cart }"),
    graphql("mutation Pay { pay }"),
    json(`${S}/graphql?query=${encodeURIComponent("mutation Pay { pay }")}`, []),
    json(
      `POST ${S}/graphql`,
      {},
      { post: { operationName: "GetIt", extensions: { persistedQuery: { sha256Hash: "a" } } } },
    ),
    json(`POST ${S}/search`, [1], { post: { q: "tea" } }),
    json(`POST ${S}/get-items`, [1], { post: {}, extra: { _isRead: true } }),
    json(`POST ${S}/find`, [1], { post: {}, sent: { "x-http-method-override": "GET" } }),
    json(
      `POST ${S}/token`,
      {},
      { post: "grant_type=client_credentials", postType: "application/x-www-form-urlencoded" },
    ),
    json(`DELETE ${S}/items/1`, []),
    json(`${S}/items/1?_method=DELETE`, []),
    json(`${S}/items/2`, [], { sent: { "x-http-method-override": "DELETE" } }),
    json(`${S}/logout`, []),
    json(`${S}/failed`, [], { status: 500 }),
    entry(`${S}/events`, "data: 1\n\n", { type: "text/event-stream" }),
    socket("wss://shop.test/live", [["receive", "hi"]]),
    json("https://other.test/data", []),
  ];
  const config = { ".server-replay.json": { matching: { reads: ["/search"], writes: ["/logout"] } } };
  const dry = await check(entries, ["--dry-run", "--proxy", live.url], config);
  assert.deepEqual([dry.code, sent(live)], [0, []]);
  assert.match(
    dry.stdout,
    /3 reads would be sent\. POSTs to \d paths? may write.* Other origins .*https:\/\/other\.test \(1\)/,
  );
  await check(entries, ["--proxy", live.url], config);
  assert.deepEqual(sent(live), ["GET /list?_=1579089603000", "POST /graphql", "POST /search"]);
  assert.match(live.calls[1].body, /query Cart/);
  await check(entries, ["--proxy", live.url, "--origin", "https://other.test"], config);
  assert.deepEqual(sent(live).slice(3), ["GET /data"]);
});

test("credentials come only from --header, and none is printed", async (t) => {
  const live = await api(t);
  const headers = {
    authorization: `Bearer ${TOKEN}`,
    cookie: "sid=s3ss10nC00k1eValue",
    "x-api-key": "short",
    "x-sauce": "Zq81hLm0Pw77Xe2Kd93Ba",
    "x-api-version": "2020-01-01",
    "if-none-match": '"abc"',
    referer: `${S}/?token=${TOKEN}`,
  };
  const entries = [
    json(`${S}/early?t=${TOKEN}&page=2`, []),
    json(`${S}/me?api_key=k3y4Sh0pAp1Acce55&lang=en`, [], { sent: headers }),
    json(`${S}/feeds/${TOKEN}`, []),
    json(`POST ${S}/graphql`, {}, { post: { query: "{ me }", variables: { note: TOKEN } } }),
  ];
  const { code, output } = await check(entries, ["--proxy", live.url, "--header", "Authorization: Bearer mine"]);
  assert.deepEqual([code, sent(live)], [0, ["GET /early?page=2", "GET /me?lang=en"]]);
  const { host, via, connection, "user-agent": agent, ...rest } = live.calls[1].headers;
  assert.deepEqual(rest, { "x-api-version": "2020-01-01", authorization: "Bearer mine" });
  assert.match(output, /its path has a credential.*its body has a credential.*2 skipped/s);
  assert.doesNotMatch(output, new RegExp(`${TOKEN}|k3y4`));
});

test("it follows no redirect, explains a refusal, and sees GraphQL's errors and a page in the place of JSON", async (t) => {
  const elsewhere = await api(t);
  const live = await api(t, {
    "/moved": (response) => response.writeHead(302, { location: `${elsewhere.url}/in?token=${TOKEN}` }).end(),
    "/private": (response) => sendJson(response, {}, 401),
    "/graphql": { data: null, errors: [{ message: "No field \x1b[31mcart" }] },
    "/page": (response) => response.writeHead(200, { "content-type": "text/html" }).end("<p>"),
    "/broken": (response) => response.writeHead(200, { "content-length": 9 }).write("{", () => response.destroy()),
  });
  const entries = [
    ...["moved", "broken", "private", "page"].map((name) => json(`${S}/${name}`, [])),
    json(`POST ${S}/graphql`, { data: { cart: 1 } }, { post: { query: "{ cart }" } }),
  ];
  const { code, stdout, stderr } = await check(entries, ["--proxy", live.url]);
  assert.deepEqual([code, sent(elsewhere)], [1, []]);
  assert.match(stdout, /became 302, which leads to \S+\/in\n.*broke off.*became 401.*no longer JSON, but text\/html/s);
  assert.match(stdout, /it now has an error: No field \\u001b\[31mcart\n4 reads checked, 4 changed, 1 failed\./);
  assert.match(stderr, /--header "Authorization/);
});

test("it stops at a rate limit and at a server that is down, and says which", async (t) => {
  const live = await api(t, { "/b": (response) => sendJson(response, {}, 429) });
  const entries = ["a", "b", "c"].map((name) => json(`${S}/${name}`, []));
  const limited = await check(entries, ["--proxy", live.url]);
  assert.deepEqual([limited.code, sent(live)], [1, ["GET /a", "GET /b"]]);
  assert.match(limited.stdout, /1 read checked, none changed, 2 not checked/);
  assert.match(limited.stderr, /rate limit/);
  const down = await check(entries, ["--proxy", `http://127.0.0.1:${await freePort(t)}`, "--json"]);
  assert.deepEqual([down.code, JSON.parse(down.stdout).ok], [1, false]);
  assert.match(down.stderr, /refused the connection.*Check --proxy/);
});

test("with nothing to check or no server named, it doesn't pass", async (t) => {
  const live = await api(t);
  const entries = [page(`${S}/`, "<p>"), json("https://api.test/a", [])];
  const empty = await check(entries, ["--proxy", live.url]);
  assert.equal(empty.code, 1);
  assert.match(empty.stderr, /nothing to check.*--origin chooses one: https:\/\/api\.test/);
  const args = ["--origin", "https://api.test"];
  const unnamed = await check(entries, args, { ".server-replay.json": { proxy: live.url } });
  const wrong = await check(entries, [...args, "--proxy", live.url, "--header", `Bearer ${TOKEN}`]);
  assert.deepEqual([unnamed.code, wrong.code, wrong.output.includes(TOKEN), sent(live)], [2, 2, false, []]);
});

test("each call of a batch is compared with its own response", async (t) => {
  const path = "/trpc/user,cart?batch=1&input=%7B%7D";
  const results = (...all) => all.map((data) => ({ result: { data } }));
  const live = await api(t, { [path]: results({ id: 1 }, { total: 3 }) });
  const entries = [json(S + path, results({ id: 1, name: "ann" }, { total: 1 }))];
  const { code, stdout } = await check(entries, ["--proxy", live.url]);
  assert.deepEqual([code, stdout.match(/call .*/g)], [1, ["call 1: result.data.name removed"]]);
  assert.equal((await check(entries, ["--proxy", live.url, "--ignore", "name$"])).code, 0);
});

test("a GET whose name suggests a write is skipped, unless it is declared a read", async (t) => {
  const live = await api(t);
  const reads = ["/posts", "/post", "/updates", "/archive/2020", "/last-update", "/deleted", "/settings", "/import"];
  const entries = [...reads, "/log-out", "/items/3/delete", "/api?action=delete&id=3"].map((one) => json(S + one, []));
  const config = { ".server-replay.json": { matching: { reads: ["/import"] } } };
  const { stdout } = await check(entries, ["--proxy", live.url], config);
  assert.deepEqual(
    live.calls.map(({ url }) => url),
    reads,
  );
  assert.match(stdout, /"log-out" may change something.*3 skipped/s);
});

test("it says which parameter it left out, and takes a failing gateway for a server that is down", async (t) => {
  const live = await api(t, {
    "/doc": (response) => sendJson(response, {}, 400),
    "/down": (response) => sendJson(response, {}, 502),
  });
  const entries = [json(`${S}/down`, []), json(`${S}/doc?token=dev`, [])];
  const lacking = await check(entries, ["--proxy", live.url, "--url", "doc"]);
  assert.match(lacking.stdout, /became 400\s+it was sent without the recorded token/);
  assert.equal((await check(entries, ["--proxy", `${live.url}?token=mine`, "--url", "doc"])).code, 0);
  assert.match((await check(entries, ["--proxy", live.url])).stderr, /stopped, because the server responded with 502/);
  assert.equal(JSON.parse((await check(entries, ["--dry-run", "--url", "none", "--json"])).stdout).ok, false);
});

test("a GET is skipped and listed wherever its URL names a write", async (t) => {
  const live = await api(t);
  const writes =
    `/wiki?do=delete /index.php?r=note/remove&id=2 /wiki?do=vote /shop?add-to-cart=7 /notes?delete=4 /notes?logout
    /v1/remove/8 /v1/basket/add/blue-mug/2 /v1/mail/archive/8 /rpc/note.delete /v1/jobs/8:cancel /note_delete.php?id=2
    /v1/deleteNote/8 /v1/bulk-delete /v1/Notes/Delete/8 /news/unsubscribe/ann /v1/%64elete/9`.split(/\s+/);
  const { stdout } = await check(
    ["/notes", ...writes].map((one) => json(S + one, [])),
    ["--proxy", live.url, "--json"],
  );
  assert.deepEqual(sent(live), ["GET /notes"]);
  const listed = JSON.parse(stdout).results.filter(({ why }) => /may change something/.test(why));
  assert.equal(listed.length, writes.length);
});

test("a read that only has a write's word in it is sent", async (t) => {
  const live = await api(t);
  const reads = `/search?q=delete /find?search_text=remove /notes?sort=update /notes?state=deleted /events?type=commit
    /notes?start=20 /notes?create_time=2024-01-02 /notes?delete=false /wiki?do=show /notes?next=/logout /post/8
    /post/8/comments /archive/2024/05 /checkout/summary /repo/commit/9fceb02d /import/8/status /delete/8/preview
    /rpc/note.list /rpc/post.get /v1/getPost/8 /v1/addresses/8 /v1/settings/8 /guides/how-to-delete-a-note /v1/units/8
    /v1/unread /v1/can-i-vote /notes?tag=save /notes?orderBy=create_time /v1/updates/8 /v1/users/8/likes`.split(/\s+/);
  await check(
    reads.map((one) => json(S + one, [])),
    ["--proxy", live.url],
  );
  assert.deepEqual(
    live.calls.map(({ url }) => url),
    reads,
  );
});

test("it stops at a 403 that says when to come back or that nothing is left, and at no other", async (t) => {
  const cases = [
    [{ "retry-after": "30" }, 1],
    [{ ratelimit: '"hourly";r=0;t=30' }, 1],
    [{ ratelimit: "limit=10, remaining=0, reset=30" }, 1],
    [{ ratelimit: '"hourly";r=40;t=0' }, 2],
  ];
  for (const [headers, calls] of cases) {
    const live = await api(t, { "/a": (response) => sendJson(response, {}, 403, headers) });
    const { stderr } = await check([json(`${S}/a`, []), json(`${S}/b`, [])], ["--proxy", live.url]);
    assert.deepEqual([live.calls.length, /rate limit/.test(stderr)], [calls, calls === 1]);
  }
});

test("a broken body or a 408 fails that read alone, even the first or several in a row", async (t) => {
  const live = await api(t, {
    "/cut": (response) => response.writeHead(200, { "content-length": 9 }).write("{", () => response.destroy()),
    "/zip": (response) => response.writeHead(200, { "content-encoding": "gzip" }).end("not gzip"),
    "/slow": (response) => sendJson(response, {}, 408),
  });
  const entries = ["cut", "zip", "slow", "good"].map((name) => json(`${S}/${name}`, []));
  const { stopped, results } = JSON.parse((await check(entries, ["--proxy", live.url, "--json"])).stdout);
  assert.deepEqual([stopped, ...results.map(({ outcome }) => outcome)], [null, "failed", "failed", "failed", "same"]);
});

test("a GET that was only acknowledged is skipped, unless it is declared a read", async (t) => {
  const live = await api(t);
  const acknowledged = [
    json(`${S}/wipeall`, { ok: true }),
    json(`${S}/db/compact`, {}),
    json(`${S}/tasks/3/go`, { id: 3, state: "queued" }),
    json(`${S}/box?cmd=bounce&unit=B7`, { unit: "B7" }),
    json(`${S}/bounce`, { success: true, message: "The service is on its way up." }),
    entry(`${S}/zap`, "Done", { type: "text/plain" }),
  ];
  const reads = { "/none": [], "/rows": { rows: [] }, "/count": { count: 4 }, "/users/3": { id: 3, name: "Ann" } };
  const others = Object.entries({ ...reads, "/health": { ok: true } }).map(([path, body]) => json(S + path, body));
  const config = { ".server-replay.json": { matching: { reads: ["/health"] } } };
  const { stdout } = await check([...acknowledged, ...others], ["--proxy", live.url], config);
  assert.deepEqual(
    sent(live),
    [...Object.keys(reads), "/health"].map((path) => `GET ${path}`),
  );
  assert.equal(stdout.match(/its recorded response has no data/g).length, acknowledged.length);
});
