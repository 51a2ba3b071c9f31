import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import zlib from "node:zlib";
import * as fc from "fast-check";
import { as, message } from "../support/asking.js";
import { run, serve } from "../support/cli.js";
import { SEED } from "../support/damage.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, har, json } from "../support/har.js";
import { recording } from "../support/recording.js";
import { asAnotherUser, jwt, MASK, noise } from "../support/secrets.js";
import { replay, sendJson, upstream } from "../support/servers.js";

const counting = (_, response, call) => response.end(`call ${call}`);

/** Ways to send a secret beside a look-alike: [target, options]. */
const REQUESTS = [
  (secret, data) => [`/q?${new URLSearchParams({ api_key: secret, token: data })}`],
  (secret, data) => ["/json", { body: { user: { password: secret }, key: data } }],
  (secret, data) => [
    "/form",
    as("application/x-www-form-urlencoded", String(new URLSearchParams({ client_secret: secret, code: data }))),
  ],
  (secret, data) => [
    "/xml",
    as("text/xml", `<a><Password>${secret}</Password><Key>${data}</Key>${"<b/>".repeat(60)}</a>`),
  ],
  (secret, data) => [
    `/h?key=${encodeURIComponent(data)}`,
    { headers: { authorization: `Bearer ${secret}`, cookie: `pref=${encodeURIComponent(data)}` } },
  ],
  (secret, data) => [`/bot${secret}/${encodeURIComponent(data)}`, { headers: { "x-api-key": secret } }],
];
const RESPONSES = [
  (secret, data) => [
    "application/json",
    `{ "access_token": "${secret}", "token": ${JSON.stringify(data)}, "n": 1.50 }`,
  ],
  (secret, data) => ["text/xml", `<r><SecretAccessKey>${secret}</SecretAccessKey><Code>${data}</Code></r>`],
  (secret, data) => ["application/yaml", `api_key: ${secret}\r\nkey: ${data}\r\n`],
  (secret, data) => ["text/html", `<input type=hidden name=authenticity_token value="${secret}"><p>${data}</p>`],
];
const LOOK_ALIKES = [
  "ETH",
  "BTC",
  "information",
  "reports-2026-jan.csv",
  "/team/projects/7",
  "Europe/Copenhagen",
  "undefined",
  "https://a.test",
];

test("planted secrets never reach the disk, all else keeps its bytes, and each request gets its own response with any key", async (t) => {
  const exchange = fc.record({
    request: fc.nat(REQUESTS.length - 1),
    served: fc.nat(RESPONSES.length - 1),
    user: fc.nat(2),
    data: fc.constantFrom(...LOOK_ALIKES),
  });
  const story = fc.uniqueArray(exchange, {
    minLength: 8,
    maxLength: 30,
    size: "max",
    selector: ({ request, user, data }) => `${request} ${user} ${data}`,
  });
  for (const [round, exchanges] of (await fc.sample(story, { seed: SEED, numRuns: 12 })).entries()) {
    const secretOf = ({ user }) => (user ? noise(`${round} ${user}`) : jwt({ sub: round }));
    const issued = (index) => noise(`issued ${round} ${index}`);
    const responseTo = (index, secret) => RESPONSES[exchanges[index].served](secret, exchanges[index].data);
    const matching = { headers: ["authorization"] };
    const server = await recording(
      t,
      (_, response, call) => {
        const [type, body] = responseTo(call - 1, issued(call - 1));
        response.writeHead(200, { "content-type": type, "x-call": call - 1 }).end(body);
      },
      { matching },
    );
    const ask = (target, one) => target.get(...REQUESTS[one.request](secretOf(one), one.data));
    for (const one of exchanges) assert.equal((await ask(server, one)).source, "live");
    await server.close();
    const saved = fs.readFileSync(server.record, "utf8");
    for (const [index, one] of exchanges.entries())
      for (const secret of [secretOf(one).split(".").at(-1), issued(index)]) assert.ok(!saved.includes(secret), secret);
    const start = () => replay(t, server.record, { match: "exact", matching });
    const inOrder = [...exchanges.entries()];
    for (const [later, order] of [
      [await start(), inOrder.toReversed()],
      [await asAnotherUser(start), [...inOrder, ...inOrder.toReversed()]],
    ]) {
      for (const [index, one] of order) {
        const got = await ask(later, one);
        assert.deepEqual(
          [got.source, got.headers["x-call"], got.text.replace(MASK, "█")],
          ["har", String(index), responseTo(index, "█")[1]],
          JSON.stringify(one),
        );
      }
    }
  }
});

test("a mask matches only the part that it replaced, and only a secret", async (t) => {
  const [mine, other] = [noise("mine"), noise("other")];
  const server = await recording(t, counting);
  await server.get(`/files/${mine}`, { headers: { "x-api-key": mine } });
  await server.get("/chat", { body: { prompt: `Is ${mine} valid?` } });
  await server.get(`/price?token=${mine}`);
  await server.close();
  const later = await asAnotherUser(() => replay(t, server.record, { match: "exact" }));
  const sources = async (...asks) =>
    (await Promise.all(asks.map((ask) => later.get(...ask)))).map(({ source }) => source);
  const misses = [
    ["/files/readme"],
    [`/files/${other}/more`],
    ["/chat", { body: { prompt: `Is ${other} long?` } }],
    ["/chat", { body: { prompt: "Is my passport valid?" } }],
    ["/price?token=ETH"],
    ["/price"],
  ];
  assert.deepEqual(
    await sources(...misses),
    misses.map(() => "miss"),
  );
  assert.deepEqual(
    await sources(
      [`/files/${other}`],
      ["/chat", { body: { prompt: `Is ${other} valid?` } }],
      [`/price?token=${other}`],
    ),
    ["har", "har", "har"],
  );
});

test("one user never gets what was recorded for another, and a third is asked live", async (t) => {
  const first = await recording(t, counting, { matching: { headers: ["authorization"] } });
  const ask = (server, target, user) => server.text(target, { headers: { authorization: `Bearer ${noise(user)}` } });
  for (const [target, user] of [
    ["/me", "ann"],
    ["/me", "bob"],
    ["/private", "ann"],
  ])
    await ask(first, target, user);
  const later = await first.restart();
  const asks = [
    ["/me", "bob"],
    ["/me", "ann"],
    ["/private", "bob"],
    ["/me", "eve"],
  ];
  const responses = [];
  for (const [target, user] of asks) responses.push(await ask(later, target, user));
  assert.deepEqual(responses, ["call 2", "call 1", "call 4", "call 5"]);
});

test("a token that only a later request gives away is masked at exit, and the app can still use it", async (t) => {
  const token = noise("late");
  const server = await recording(t, (request, response) =>
    sendJson(response, request.url === "/start" ? { data: token } : "yours"),
  );
  await server.get("/start");
  await server.get(`/me?access_token=${token}`);
  await server.close();
  assert.ok(!fs.readFileSync(server.record, "utf8").includes(token));
  const later = await asAnotherUser(() => replay(t, server.record, { match: "exact" }));
  assert.equal(await later.text(`/me?access_token=${(await later.get("/start")).json().data}`), '"yours"');
});

test("a checksum beside a body that was masked or unpacked is right, or gone", async (t) => {
  const server = await recording(t, (request, response) => {
    const plain = request.url === "/secret" ? '{"password":"pw1"}' : "{}";
    const sent = request.url.startsWith("/gzip") ? zlib.gzipSync(plain) : Buffer.from(plain);
    const summed = request.url === "/gzip-plain" ? plain : sent;
    const headers = {
      "x-amz-crc32": zlib.crc32(summed),
      "content-md5": createHash("md5").update(summed).digest("base64"),
    };
    response
      .writeHead(200, { ...headers, ...(request.url.startsWith("/gzip") && { "content-encoding": "gzip" }) })
      .end(sent);
  });
  const sums = async (target, urls) => {
    const replies = await Promise.all(urls.map((url) => target.get(url)));
    return replies.map(
      ({ headers, bytes }) =>
        (headers["x-amz-crc32"] ?? headers["content-md5"]) && Number(headers["x-amz-crc32"]) === zlib.crc32(bytes),
    );
  };
  const urls = ["/secret", "/gzip", "/gzip-plain", "/same"];
  assert.deepEqual(await sums(server, urls), [true, undefined, true, true]);
  assert.deepEqual(await sums(await server.restart(), urls), [undefined, undefined, true, true]);
});

test("the start-up text, the log and the summary name secrets but never show one", async (t) => {
  const [token, password] = [jwt({ sub: "ann" }), "hunter two"];
  const entries = [
    entry(`https://a.test/?session=${token}`, "", { type: "text/html" }),
    entry(`https://a.test/lost?api_key=${noise(1)}`, null, { status: 0 }),
    json("POST https://a.test/login", {}, { post: { password } }),
  ];
  const live = await upstream(t, counting);
  const server = await serve(t, [
    fileWith("a.har", har(entries)),
    "-d",
    "--match",
    "nearest",
    "--proxy",
    live.url,
    "--record",
    "api.har",
  ]);
  await server.get(`/?session=${token}`);
  await server.get("/login", { body: { password: "hunter three" } });
  await server.get(`/bot${noise(2)}?api_key=${noise(3)}`, { headers: { authorization: `Bearer ${noise(2)}` } });
  const { output } = await server.stop();
  for (const secret of [token.split(".")[2], "hunter", noise(1), noise(2), noise(3)])
    assert.ok(!output.includes(secret), output);
  assert.match(
    output,
    /body password: asked REDACTED-\w+, recorded REDACTED-[\s\S]*Masked 2 secrets: authorization \(1\), api_key \(1\)\./,
  );
});

test("edit --redact in place says what it masked, and keeps entries with no secret as they are", async (t) => {
  const cookie = { Cookie: `callback-url=${encodeURIComponent("https://a.test")}` };
  const plain = `{ "_big": 12345678901234567890, ${JSON.stringify(entry("https://a.test/plain")).slice(1)}`;
  const text = JSON.stringify(har([entry("https://a.test/api/items", "items", { sent: cookie })])).replace(
    /\]\}\}$/,
    `,${plain}]}}`,
  );
  const cwd = folderWith({ "a.har": text });
  const { stdout } = await run(["edit", "a.har", "-o", "a.har", "--redact"], { cwd });
  assert.equal(stdout, "Wrote 2 of 2 entries to a.har.\nMasked 1 secret: cookie callback-url (1).\n");
  assert.ok(fs.readFileSync(path.join(cwd, "a.har"), "utf8").includes(plain));
  assert.equal(await (await replay(t, path.join(cwd, "a.har"))).text("https://a.test/api/items"), "items");
});

test("edit writes nothing if an entry would no longer replay, and says which and why", async () => {
  const cwd = folderWith({
    "a.har": har([json("https://a.test/x", {})]),
    ".server-replay.json": { redact: { headers: ["content-type"] } },
  });
  const before = fs.readFileSync(path.join(cwd, "a.har"), "utf8");
  const { code, stderr } = await run(["edit", "a.har", "-o", "a.har", "--redact"], { cwd });
  assert.match(
    stderr,
    /Nothing was written, because 1 entry would no longer replay:\n {2}a\.har#0 GET https:\/\/a\.test\/x: its type is lost/,
  );
  assert.deepEqual(
    [code, fs.readFileSync(path.join(cwd, "a.har"), "utf8"), fs.readdirSync(cwd).length],
    [1, before, 2],
  );
});

test("the key is the user's alone, and without a place for it masking still works and says so", async () => {
  const cwd = folderWith({ "a.har": har([entry("https://a.test/?password=x1")]), file: "" });
  const redact = (home) =>
    run(["edit", "a.har", "-o", "b.har", "--redact"], { cwd, env: { SERVER_REPLAY_HOME: path.join(cwd, home) } });
  await redact("home");
  if (process.platform !== "win32") assert.equal(fs.statSync(path.join(cwd, "home", "mask-key")).mode & 0o777, 0o600);
  assert.match((await redact("file")).output, /a key for this run alone/);
  assert.match(fs.readFileSync(path.join(cwd, "b.har"), "utf8"), /password=REDACTED-/);
});

test("a request is masked in any charset, and a JWT in protobuf too", async (t) => {
  const token = jwt({ sub: "ann" });
  const server = await recording(t, (_, response) =>
    response.writeHead(200, { "content-type": "application/proto" }).end(message([1, token], [6, "x"])),
  );
  const ask = [
    "/in",
    as("text/xml; charset=ISO-8859-1", Buffer.from("<a><u>José</u><password>pw-one</password></a>", "latin1")),
  ];
  await server.get(...ask);
  const [{ request }] = server.entries();
  assert.equal(
    Buffer.from(request.postData.text, "base64").toString("latin1").replace(MASK, "█"),
    "<a><u>José</u><password>█</password></a>",
  );
  const { source, bytes } = await (await server.restart()).get(...ask);
  assert.deepEqual(
    [source, bytes],
    ["har", message([1, token.replace(/[^.]+$/, String(bytes).match(MASK)[0])], [6, "x"])],
  );
});

test("what a killed recorder left bare, edit --redact knows by its mask; and the log never had it", async (t) => {
  const token = noise("bare");
  const live = await upstream(t, (request, response) =>
    sendJson(response, { [request.url === "/early" ? "x" : "access_token"]: token }),
  );
  const server = await serve(t, ["--proxy", live.url, "--record", "api.har"]);
  for (const url of ["/early", "/late", `/reset/${token}`]) await server.get(url);
  await server.printed(/reset\/REDACTED/);
  const { cwd } = await server.stop("SIGKILL");
  assert.match((await run(["edit", "api.har", "-o", "api.har", "--redact"], { cwd })).stdout, /Masked 1 secret/);
  assert.ok(!fs.readFileSync(path.join(cwd, "api.har"), "utf8").includes(token));
});

test("a JWT finds its own subject's entries, an unknown `key` goes live, and a guess among secrets is logged", async (t) => {
  const first = await recording(t, counting);
  for (const sub of ["cy", "di"]) await first.get(`/me?token=${jwt({ sub })}`);
  await first.get(`/doc?key=${noise(1)}`);
  for (const password of ["wrong", "right"]) await first.get("/login", { body: { password } });
  const later = await first.restart();
  assert.deepEqual(
    [await later.text(`/me?token=${jwt({ sub: "di", iat: 2 })}`), await later.text(`/doc?key=${noise(2)}`)],
    ["call 2", "call 6"],
  );
  await later.close();
  const offline = await replay(t, later.record);
  await offline.get("/login", { body: { password: "third" } });
  assert.match((await offline.control("requests")).at(-1).why, /; body password is an unknown secret, and a guess/);
});

test("no error repeats a password, and edit doesn't empty a file", async () => {
  const cwd = folderWith({ "a.har": har([entry("https://a.test/")]) });
  for (const flag of ["--proxy=u:hunter@127.0.0.1", "--auht=u:hunter"])
    assert.doesNotMatch((await run([flag], { cwd })).output, /hunter/);
  assert.match(
    (await run(["edit", "a.har", "-o", "a.har", "--keep", "typo"], { cwd })).stderr,
    /No entry is left to write/,
  );
});

test("what an earlier version masked, and this one would not, still replays with another key", async (t) => {
  const sent = { cookie: "menu_open=REDACTED-0123456789a" };
  const post = { amount: "REDACTED-0123456789b" };
  const server = await replay(t, [json("POST https://a.test/quote", 1, { sent, post })]);
  const got = await server.get("/quote", {
    body: { amount: "5504000000000000" },
    headers: { cookie: "menu_open=true" },
  });
  assert.deepEqual([got.source, got.text], ["har", "1"]);
});

test("a miss hides a request's value where the recording has a mask, whatever its name", async (t) => {
  const post = { phrase: "REDACTED-0123456789a", shelf: "top" };
  const file = fileWith("a.har", har([json("POST https://a.test/open", 1, { post })]));
  const server = await serve(t, [file, "--match", "exact"]);
  const got = await server.get("/open", { body: { phrase: "sesame", shelf: "low" } });
  const { output } = await server.stop();
  assert.equal(got.source, "miss");
  for (const text of [got.text, output]) {
    assert.match(text, /phrase: asked …/);
    assert.match(text, /low/);
    assert.doesNotMatch(text, /sesame/);
  }
});
