import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import { verdict, verdicts } from "../support/asking.js";
import { serve } from "../support/cli.js";
import { open, readUntil } from "../support/client.js";
import { recording } from "../support/recording.js";
import { jwt, noise } from "../support/secrets.js";
import { replay, sendJson, upstream } from "../support/servers.js";

const counting = (_, response, call) => response.end(`${call}`);
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const put = (body) => ["/switch", { method: "PUT", body }];

test("requests that differ only in a header that selects each go live", async (t) => {
  const server = await recording(t, (_, response, call) => response.setHeader("vary", "Accept").end(`${call}`));
  const pairs = {
    "x-amz-target": ["Db.GetItem", "Db.Query"],
    "next-action": ["a1", "b2"],
    accept: ["text/csv", "application/json"],
    range: ["0-9", "10-19"],
    "x-ms-continuation": ["a", "b"],
  };
  for (const [name, values] of Object.entries(pairs)) {
    const asks = values.map((value) => [`/search/${name}`, { body: "{}", headers: { [name]: value } }]);
    const first = await verdicts(server, ...asks);
    assert.deepEqual(
      first.map((one) => one.slice(0, 4)),
      ["live", "live"],
      name,
    );
  }
});

test("the nth write replays the nth recorded, and past those it goes live", async (t) => {
  const keyed = (key) => ["/charges", { body: "a=1", headers: { "idempotency-key": noise(key) } }];
  const story = (run) => [
    put("on"),
    put("off"),
    put("on"),
    ["/x", { method: "DELETE" }],
    ["/x", { method: "DELETE" }],
    keyed(`${run}a`),
    keyed(`${run}b`),
    keyed(`${run}c`),
  ];
  const server = await recording(t, counting);
  const numbers = [1, 2, 3, 4, 5, 6, 7, 8];
  assert.deepEqual(await verdicts(server, ...story(1), keyed("1c")), [
    ...numbers.map((call) => `live ${call}`),
    "har 8",
  ]);
  assert.deepEqual(await verdicts(await server.restart(), ...story(2), put("on"), keyed("new")), [
    ...numbers.map((call) => `har ${call}`),
    "live 9",
    "live 10",
  ]);
});

test("a repeated prompt is free, and an unknown POST is not, with one hint; so has a polled read; --debug gives each reason", async (t) => {
  const live = await upstream(t, counting);
  const server = await serve(t, ["--debug", "--proxy", live.url, "--record", "api.har"]);
  const prompt = ["/v1/completions", { body: { model: "m", prompt: "hi" } }];
  const search = ["/search", { body: { q: "hi" } }];
  assert.deepEqual(await verdicts(server, prompt, prompt, search, search, search, "/twice", "/twice"), [
    "live 1",
    "har 1",
    "live 2",
    "live 3",
    "live 4",
    "live 5",
    "har 5",
  ]);
  for (let round = 0; round < 9; round++) for (const path of ["/job", "/other"]) await server.get(path);
  const { stdout, stderr } = await server.stop();
  assert.deepEqual(stderr.match(/\/\w+ (?:went to the live server again|is asked again and again)/g), [
    "/search went to the live server again",
    "/job is asked again and again",
    "/other is asked again and again",
  ]);
  assert.match(stdout, /led to 2 more calls\. Declare one a read only if it changes nothing/);
  assert.match(stderr, /Declare it a read only if it changes nothing/);
  assert.match(stderr, /add "matching": \{"reads":\[\{"method":"POST","url":"127.0.0.1:\d+\/search"\}\]\}/);
  assert.match(stdout, /live .*asked, since it is not recorded\n.*har .*not asked, since it is recorded/);
});

test("a write makes reads stale, also those by POST; a declared read or a beacon doesn't", async (t) => {
  const server = await recording(t, counting, { matching: { reads: ["/search"] } });
  const [search, other, beacon] = [
    ["/search", { body: "a" }],
    ["/search", { body: "b" }],
    ["/collect", { body: "view", headers: { "sec-fetch-mode": "no-cors" } }],
  ];
  assert.deepEqual(await verdicts(server, "/a", search, other, beacon, "/a", search, put("on"), "/a", search, beacon), [
    "live 1",
    "live 2",
    "live 3",
    "live 4",
    "har 1",
    "har 2",
    "live 5",
    "live 6",
    "live 7",
    "har 4",
  ]);
});

test("a read after a replayed write goes live if none was recorded there", async (t) => {
  const server = await recording(t, counting);
  await verdicts(server, "/a", put("on"));
  assert.deepEqual(await verdicts(await server.restart(), "/a", put("on"), "/a", "/a"), [
    "har 1",
    "har 2",
    "live 3",
    "har 3",
  ]);
});

const REFUSALS = {
  "a 403 with none remaining": [403, { "x-ratelimit-remaining": "0" }, "{}"],
  "a 400 that says so": [400, {}, '{"__type":"ThrottlingException"}'],
  "a 200 with only that error": [200, {}, '{"errors":[{"type":"RATE_LIMITED"}],"extensions":{"cost":1}}'],
  "a 200 whose status is a limit": [200, {}, '{"results":[],"status":"OVER_QUERY_LIMIT"}'],
  "a 400 with a sentence": [400, {}, "User request limit reached"],
  "a gRPC status": [200, { "grpc-status": "8" }, ""],
  "a 429 inside a tRPC batch": [207, {}, '[{"result":{"data":1}},{"error":{"data":{"httpStatus":429}}}]'],
  "a JSON-RPC limit": [200, {}, '{"jsonrpc":"2.0","id":1,"error":{"code":-32005,"message":"no"}}'],
  "a 200 with an internal error": [200, {}, '{"ok":false,"error":"internal_error"}'],
  "a 200 whose result is a limit": [200, {}, '{"status":"0","result":"Max rate limit reached"}'],
  "a 200 whose only note gives the rate": [200, {}, '{"Note":"Thanks! The free plan allows 5 API calls per minute."}'],
  "a 200 with a note beside its status": [200, {}, '{"success":false,"code":7,"message":"Daily quota exceeded"}'],
  "a 200 that is one line about a limit": [200, {}, "Too many requests, please wait."],
  "a 403 whose RateLimit is spent": [403, { ratelimit: '"day";r=0;t=9' }, "{}"],
  "a 200 whose own code is 429": [200, {}, '{"code":429,"message":"No credits are left.","status":"error"}'],
  "a 200 whose error's code is 429": [200, {}, '{"error":{"statusCode":"429"}}'],
  "a 200 whose only flag is a limit": [200, {}, '{"rateLimited":true}'],
  "a 408": [408, {}, ""],
  "a 409 with Retry-After": [409, { "retry-after": "1" }, ""],
};

for (const [name, [status, headers, body]] of Object.entries(REFUSALS)) {
  test(`${name} is never kept, and the recorded response serves in its place`, async (t) => {
    const first = await recording(t, (_, response, call) =>
      call === 2 ? response.end("good") : response.writeHead(status, headers).end(body),
    );
    assert.deepEqual([(await first.get("/x")).status, await verdict(first, "/x")], [status, "live good"]);
    const server = await first.restart({ refresh: true });
    const got = await server.get("/x");
    assert.deepEqual([got.source, got.text], ["nearest", "good"]);
    assert.match(got.headers["x-server-replay-why"], /may be out of date, since the live server responded with/);
    await server.close();
    assert.equal(server.entries().length, 1);
  });
}

test("responses that only look like a rate limit are kept", async (t) => {
  const received = [
    [200, { "x-ratelimit-remaining": "0" }, "{}"],
    [200, {}, '{"data":{"title":"Rate limit exceeded"}}'],
    [200, {}, '{"id":7,"title":"Rate limit exceeded"}'],
    [200, {}, '{"title":"Rate limit exceeded","open":true}'],
    [200, {}, '[{"message":"Rate limit exceeded"}]'],
    [200, {}, '{"ok":false,"error":"channel_not_found"}'],
    [200, {}, '{"plan":"The free plan allows 25 requests per day."}'],
    [200, {}, '{"rateLimited":false}'],
    [200, {}, '{"translation":"Too many requests"}'],
    [200, {}, '{"errors.429":"Too many requests"}'],
    [200, {}, '{"id":1,"status":429}'],
    [200, {}, '{"count":429}'],
    [200, {}, '{"limit":"25 requests per day"}'],
    [200, {}, '{"from":"ann","message":"Our rate limit is 25 requests per day."}'],
    [200, {}, '{"message":"Our rate limit is 25 requests per day.","rows":[1]}'],
    [200, {}, '{"success":true,"message":"Your key is good for 25 requests per day."}'],
    [200, {}, '{"message":"You have 3 requests to review today."}'],
    [200, {}, '{"message":"Your rate limit has been raised."}'],
    [200, {}, '{"states":[{"error":"authorization_pending"}]}'],
    [200, {}, "Errors\nRate limit exceeded: wait a minute."],
    [200, { "grpc-status": "5" }, ""],
    [200, {}, '{"jsonrpc":"2.0","id":1,"error":{"code":-32601,"message":"Method not found"}}'],
    [400, {}, '{"error":"The character limit was exceeded"}'],
    [403, { "x-ratelimit-remaining": "59" }, '{"message":"Forbidden"}'],
    [422, {}, '{"error":"rate_limit must be a number"}'],
  ];
  const server = await recording(t, ({ url }, response) =>
    response.writeHead(...received[url.slice(1)].slice(0, 2)).end(received[url.slice(1)][2]),
  );
  for (const index of received.keys()) await server.get(`/${index}`);
  for (const index of received.keys()) assert.equal((await server.get(`/${index}`)).source, "har");
});

test("a job that responds with 202 is asked until it is done, and then replays from the start", async (t) => {
  const server = await recording(t, (_, response, call) =>
    response.writeHead(call < 3 ? 202 : 200).end(call < 3 ? "running" : "done"),
  );
  assert.deepEqual(await verdicts(server, "/job", "/job", "/job", "/job"), [
    "live running",
    "live running",
    "live done",
    "har done",
  ]);
  assert.deepEqual(await verdicts(await server.restart(), "/job", "/job"), ["har running", "har done"]);
});

test("a stream that ended in an error, or that the client left, is asked again", async (t) => {
  const endings = ["event: error\ndata: {}\n\n", undefined, "data: [DONE]\n\n"];
  const server = await recording(t, (_, response, call) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).write("data: a\n\n");
    if (endings[call - 1]) response.end(endings[call - 1]);
  });
  const prompt = ["/v1/chat/completions", { body: { model: "m", messages: [] } }];
  await server.get(...prompt);
  await readUntil(
    (await open(server.port, ...prompt)).on("error", () => {}),
    "data: a",
  );
  const later = await server.restart();
  assert.deepEqual(await verdicts(later, prompt, prompt), [
    "live data: a\n\ndata: [DONE]\n\n",
    "har data: a\n\ndata: [DONE]\n\n",
  ]);
  await later.close();
  assert.equal(later.entries().length, 1);
});

test("each user gets their own response, and so does no one; a new token the next day is the same user", async (t) => {
  const server = await recording(t, counting);
  const [ann, bob, none] = [["/me", bearer(noise("ann"))], ["/me", bearer(noise("bob"))], "/me"];
  assert.deepEqual(await verdicts(server, ann, bob, none, bob, ann, none), [
    "live 1",
    "live 2",
    "live 3",
    "har 2",
    "har 1",
    "har 3",
  ]);
  await server.get("/anns", ann[1]);
  const again = await server.restart();
  assert.deepEqual(await verdicts(again, none, ["/anns", bob[1]], bob, ann), ["har 3", "live 5", "har 2", "har 1"]);
  assert.equal(await verdict(await again.restart(), "/me", bearer(noise("renewed"))), "har 1");
});

test("a renewed JWT or a new signature is the same user, and another subject or cookie is not", async (t) => {
  const server = await recording(t, counting);
  const signed = (day) => [
    "/signed",
    { headers: { authorization: `AWS4-HMAC-SHA256 Credential=KEY/${day}/s3, Signature=${noise(day, 64, "hex")}` } },
  ];
  const cookie = (sid, visit) => ["/cookie", { headers: { cookie: `sid=${noise(sid)}; visit=${visit}` } }];
  const token = (sub, iat) => ["/jwt", bearer(jwt({ sub, iat }))];
  assert.deepEqual(
    await verdicts(
      server,
      signed("1"),
      signed("2"),
      cookie("a", 1),
      cookie("a", 2),
      cookie("b", 2),
      token("a", 1),
      token("a", 2),
      token("b", 2),
    ),
    ["live 1", "har 1", "live 2", "har 2", "live 3", "live 4", "har 4", "live 5"],
  );
});

test("a mistyped key's 401 gives way to the response for the right one", async (t) => {
  const first = await recording(t, ({ headers }, response) =>
    response.writeHead(headers.authorization.endsWith(noise("right")) ? 200 : 401).end(),
  );
  await first.get("/x", bearer(noise("wrong")));
  const server = await first.restart();
  assert.equal((await server.get("/x", bearer(noise("right")))).status, 200);
  await server.close();
  assert.equal((await (await replay(t, server.record)).get("/x", bearer(noise("other")))).status, 200);
});

test("a sign-in on another host makes the redirect to it stale, and goes live in each run without adding to the file", async (t) => {
  const identity = await upstream(t, (_, response, call) =>
    response.writeHead(302, { location: `${app.url}/callback?code=${noise(call)}` }).end(),
  );
  const app = await upstream(t, ({ url, headers }, response, call) => {
    if (url.startsWith("/callback"))
      response.writeHead(302, { location: "/", "set-cookie": `sid=${noise(`s${call}`)}` }).end();
    else if (headers.cookie) response.end("home");
    else response.writeHead(302, { location: `${identity.url}/authorize` }).end();
  });
  async function visit(server) {
    let [url, cookie] = [`${app.url}/`];
    for (let redirects = 0; ; redirects++) {
      assert.ok(redirects < 20, `The redirects never end, and are now at ${url}`);
      const got = await server.get(url, { headers: cookie && { cookie } });
      if (got.status !== 302) return `${got.source} ${got.text} ${cookie.includes("REDACTED")}`;
      [url, cookie] = [new URL(got.headers.location, url).href, got.headers["set-cookie"]?.[0] ?? cookie];
    }
  }
  const first = await recording(t, undefined, { proxy: undefined });
  assert.equal(await visit(first), "live home false");
  const server = await first.restart();
  assert.equal(await visit(server), "har home false");
  assert.equal(server.entries().length, 4);
});

test("a call that makes a key is a write, though its response has a token", async (t) => {
  const server = await recording(t, (_, response, call) => sendJson(response, { token: noise(call) }));
  const ask = ["/user/tokens", { body: {}, ...bearer(noise("ann")) }];
  await server.get(...ask);
  assert.equal((await (await server.restart()).get(...ask)).source, "har");
});

test("real tokens stay real when the file is edited during the run", async (t) => {
  const server = await recording(t, (_, response, call) => sendJson(response, { access_token: noise(call) }));
  await server.get("/config");
  fs.writeFileSync(server.record, JSON.stringify(JSON.parse(fs.readFileSync(server.record))));
  await server.get("/other");
  assert.equal(await verdict(server, "/config"), `har {"access_token":"${noise(1)}"}`);
});

test("--record-mode all asks for everything, and keeps every response in order", async (t) => {
  const server = await recording(t, (_, response, call) => response.writeHead(call === 2 ? 503 : 200).end(`${call}`), {
    recordMode: "all",
  });
  assert.deepEqual(await verdicts(server, "/a", "/a", "/a"), ["live 1", "live 2", "live 3"]);
  await server.close();
  assert.deepEqual(await verdicts(await replay(t, server.record), "/a", "/a", "/a"), ["har 1", "har 2", "har 3"]);
});

test("Link and Location lead back to this server, and the path of --proxy is not needed offline", async (t) => {
  const live = await upstream(t, (_, response) =>
    sendJson(response, { self: `${live.url}/v1/items` }, 200, {
      link: `<${live.url}/v1/items?page=2>; rel="next"`,
      location: "/v1/items/7",
    }),
  );
  const server = await serve(t, ["--proxy", `${live.url}/v1`, "--record", "api.har"]);
  const { headers } = await server.get("/items");
  assert.deepEqual([headers.link, headers.location], [`<${server.url}/items?page=2>; rel="next"`, "/items/7"]);
  assert.match((await server.stop()).stdout, /Responses have URLs of .* "rewriteOrigins"/);
  const offline = await replay(t, `${server.cwd}/api.har`);
  assert.deepEqual([(await offline.get("/items")).source, (await offline.get("/v1/items")).source], ["har", "har"]);
});

test("a refused request that signs its Host is told to use the proxy", async (t) => {
  const server = await recording(t, (_, response) => response.writeHead(403).end());
  const whyFor = async (authorization) =>
    (await server.get("/x", { headers: { authorization } })).headers["x-server-replay-why"];
  assert.match(
    await whyFor("AWS4-HMAC-SHA256 Credential=K/1, SignedHeaders=host;x-amz-date, Signature=1"),
    /signature covers its Host.*as its proxy/,
  );
  assert.equal(await whyFor("Bearer x"), undefined);
});

test("a user's responses are one sequence offline, though the token changed between them", async (t) => {
  const first = await recording(t, counting);
  await first.get("/x", bearer(noise("monday")));
  const server = await first.restart();
  const story = (day) => [
    ["/x", bearer(noise(day))],
    ["/x", { method: "PUT", ...bearer(noise(day)) }],
    ["/x", bearer(noise(day))],
  ];
  assert.deepEqual(await verdicts(server, ...story("tuesday")), ["har 1", "live 2", "live 3"]);
  await server.close();
  for (const day of ["monday", "tuesday", "friday"])
    assert.deepEqual(await verdicts(await replay(t, server.record), ...story(day)), ["har 1", "har 2", "har 3"]);
});

test("a write that sets back what a new one changed goes live, and that story replays", async (t) => {
  const first = await recording(t, counting);
  await verdicts(first, put("b"), "/switch");
  const story = [put("c"), "/switch", put("b"), "/switch"];
  const server = await first.restart();
  assert.deepEqual(await verdicts(server, ...story), ["live 3", "live 4", "live 5", "live 6"]);
  assert.deepEqual(await verdicts(await server.restart(), ...story), ["har 3", "har 4", "har 5", "har 6"]);
});

test("any header that the app set goes live without Vary, also if it is left out; tracing and retries don't", async (t) => {
  const server = await recording(t, (_, response, call) => sendJson(response, call));
  const asks = [
    { prefer: "a" },
    { prefer: "b" },
    {},
    { prefer: "a", traceparent: "2", "x-retry-count": "1", "user-agent": "b" },
    { prefer: "b" },
    {},
    { prefer: "a", accept: "text/csv" },
  ].map((headers) => ["/x", { headers }]);
  assert.deepEqual(await verdicts(server, ...asks), [
    "live 1",
    "live 2",
    "live 3",
    "har 1",
    "har 2",
    "har 3",
    "live 4",
  ]);
  await server.close();
  assert.deepEqual(await verdicts(await replay(t, server.record), ...asks.slice(0, 3).reverse()), [
    "har 3",
    "har 2",
    "har 1",
  ]);
});

test("a header is noise for a request once two values have got the same response, also in the next run", async (t) => {
  const server = await recording(t, ({ url, headers }, response) =>
    response.end(url === "/same" ? "same" : headers["x-op"]),
  );
  const ask = (path, value) => [path, { headers: { "x-op": value } }];
  assert.deepEqual(
    await verdicts(server, ask("/same", "1"), ask("/same", "2"), ask("/same", "3"), ask("/own", "4"), ask("/own", "5")),
    ["live same", "live same", "har same", "live 4", "live 5"],
  );
  assert.deepEqual(await verdicts(await server.restart(), ask("/same", "6"), ask("/own", "7")), ["har same", "live 7"]);
});

test("a POST that returns the same list twice in a row is a read, until a write; an empty list or a toggle is not", async (t) => {
  const rows = ["a"];
  const server = await recording(t, ({ url }, response) => {
    if (url === "/add") rows.push("b");
    sendJson(response, { "/search": rows, "/none": [], "/on": [1], "/off": [] }[url] ?? {});
  });
  async function sources(target, paths) {
    return (await verdicts(target, ...paths.split(" ").map((path) => [`/${path}`, { body: {} }])))
      .map((one) => one.split(" ")[0])
      .join(" ");
  }
  const story = "search search search add search search none none none on off on on";
  assert.equal(await sources(server, story), "live live har live live har live live live live live live live");
  const calls = server.live.calls.length;
  await sources(await server.restart(), story);
  assert.equal(server.live.calls.length, calls);
});

test("a range is of the body as it then was, before a write and after it", async (t) => {
  let text = "0123456789";
  const server = await recording(t, ({ method, headers }, response) => {
    if (method === "PUT") text = "abcdefghij";
    if (headers.range) response.writeHead(206, { "content-range": "bytes 0-3/10" });
    response.end(headers.range ? text.slice(0, 4) : text);
  });
  const part = ["/switch", { headers: { range: "bytes=0-3" } }];
  const texts = async (target) =>
    (await verdicts(target, part, "/switch", put("x"), part, "/switch")).map((one) => one.split(" ")[1]);
  const expected = ["0123", "0123456789", "abcdefghij", "abcd", "abcdefghij"];
  assert.deepEqual([await texts(server), await texts(await server.restart())], [expected, expected]);
});

test("a mutation that several batches have gets each of its responses once", async (t) => {
  const [change, look] = [{ query: "mutation { add }" }, { query: "{ count }" }];
  const server = await recording(t, (_, response, call) =>
    sendJson(response, [{ data: `${call}a` }, { data: `${call}b` }]),
  );
  const story = [
    [change, look],
    [change, look],
    [change, change],
  ].map((body) => ["/graphql", { body }]);
  const texts = async (target) => (await verdicts(target, ...story)).map((one) => one.match(/\d\w/g).join());
  const expected = ["1a,1b", "2a,2b", "3a,3b"];
  assert.deepEqual([await texts(server), await texts(await server.restart())], [expected, expected]);
});

test("--record-mode all with --prune leaves only the new session", async (t) => {
  const first = await recording(t, counting);
  await first.get("/a");
  const server = await first.restart({ recordMode: "all", prune: true });
  await server.get("/a");
  await server.close();
  assert.deepEqual(
    server.entries().map(({ response }) => response.content.text),
    ["2"],
  );
});

test("each range of bytes is asked for once, and all are kept", async (t) => {
  const server = await recording(t, ({ headers }, response, call) =>
    response.writeHead(206, { "content-range": `${headers.range.replace("=", " ")}/20` }).end(`${call}`.repeat(2)),
  );
  const [first, second] = ["0-1", "10-11"].map((range) => ["/x", { headers: { range: `bytes=${range}` } }]);
  assert.deepEqual(await verdicts(server, first, second, first, second), ["live 11", "live 22", "har 11", "har 22"]);
});

test("a page view makes data stale but no image, and the log gives the line that would save the calls", async (t) => {
  const live = await upstream(t, ({ url }, response, call) =>
    response.setHeader("content-type", url === "/logo" ? "image/png" : "text/plain").end(`${call}`),
  );
  const server = await serve(t, ["--proxy", live.url, "--record", "api.har"]);
  const visit = (page) => [["/view", { body: { page } }], "/data", "/logo"];
  assert.deepEqual((await verdicts(server, ...visit(1), ...visit(2), ...visit(3))).slice(3), [
    "live 4",
    "live 5",
    "har 3",
    "live 6",
    "live 7",
    "har 3",
  ]);
  const { stdout, stderr } = await server.stop();
  assert.equal(stderr.match(/"reads":\[\{"method":"POST","url":"[^"]+\/view"/g).length, 1);
  assert.match(stdout, /led to 2 more calls\. Declare one a read only if it changes nothing/);
});

test("two empty lists don't show that a header is noise", async (t) => {
  const server = await recording(t, ({ headers }, response) =>
    sendJson(response, headers["x-shop"] === "c" ? [1] : []),
  );
  const asks = [..."abc"].map((shop) => ["/items", { headers: { "x-shop": shop } }]);
  assert.deepEqual(await verdicts(server, ...asks), ["live []", "live []", "live [1]"]);
});

test("the log says of each limit's note that it is not recorded, and an update that sets a limit is kept", async (t) => {
  const live = await upstream(t, (_, response) => sendJson(response, { message: "The limit is now 9 calls a day." }));
  const server = await serve(t, ["--proxy", live.url, "--record", "api.har"]);
  await verdicts(server, "/a", "/b", put("9"));
  const { stdout } = await server.stop();
  assert.equal(stdout.match(/is not recorded, because the live server responded with a rate limit/g).length, 2);
  assert.match(stdout, /3 forwarded, 1 recorded/);
});

test("the log has no skipped line for a write that went live, as it has for one that is replayed", async (t) => {
  const live = await upstream(t, counting);
  const [first, second] = ["/notes/1", "/notes/2"].map((path) => [path, { method: "DELETE" }]);
  const recorder = await recording(t, counting, { proxy: live.url });
  await verdicts(recorder, first, second);
  await recorder.close();
  const document = JSON.parse(fs.readFileSync(recorder.record));
  document.log.entries[0].startedDateTime = new Date(Date.now() - 60_000).toISOString();
  fs.writeFileSync(recorder.record, JSON.stringify(document));
  async function logOf(...more) {
    const server = await serve(t, ["--proxy", live.url, "--record", recorder.record, ...more]);
    const { source } = await server.get(...second);
    return [source, /skipped/.test((await server.stop()).output)];
  }
  assert.deepEqual(await logOf(), ["har", true]);
  assert.deepEqual(await logOf("--refresh"), ["live", false]);
});
