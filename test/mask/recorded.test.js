import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import zlib from "node:zlib";
import { recording } from "../support/recording.js";
import { replay, sendJson } from "../support/servers.js";

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const parts = (secret) => `--b\r\nContent-Disposition: form-data; name="password"\r\n\r\n${secret}\r\n--b--\r\n`;

/** Requests with a different dummy secret in each place. */
const requestsWith = (run) => [
  [
    "/headers",
    {
      headers: {
        authorization: `Bearer dummy-${run}-bearer`,
        "x-api-key": `dummy-${run}-key`,
        cookie: `sid=dummy-${run}-cookie; odd=dummy-${run[0]}`,
      },
    },
  ],
  ["/basic", { headers: { authorization: `Basic ${btoa(`ann:dummy-${run}-basic`)}` } }],
  [
    `/query?page=2&access_token=dummy-${run}-query%2B%2F&key=dummy-${run}-google-key`,
    { headers: { referer: `https://a.test/?token=dummy-${run}-referer` } },
  ],
  ["/json", { body: { user: "ann", deep: [{ clientSecret: `dummy-${run}-"json"` }] } }],
  [
    "/gzip",
    { body: zlib.gzipSync(JSON.stringify({ password: `dummy-${run}-gzip` })), headers: { "content-encoding": "gzip" } },
  ],
  ["/form", { body: `user%5Bname%5D=ann&user%5Bpassword%5D=dummy-${run}+form`, headers: FORM }],
  ["/multipart", { body: parts(`dummy-${run}-part`), headers: { "content-type": "multipart/form-data; boundary=b" } }],
  [`/bot/dummy-${run}-in-path/me`, { headers: { "x-auth-token": `dummy-${run}-in-path` } }],
];

/** It repeats all that it was sent, as debugging endpoints do, and issues secrets of its own. */
async function chatty(request, response) {
  const sent = Buffer.concat(await request.toArray());
  const body = String(request.headers["content-encoding"] ? zlib.gunzipSync(sent) : sent);
  const issued = { access_token: "dummy-issued-token", note: "use dummy-issued-token", id: 7 };
  sendJson(response, { url: request.url, headers: request.headers, body, ...issued }, 200, {
    "set-cookie": "session=dummy-issued-cookie; Path=/; HttpOnly",
    location: "/next#id_token=dummy-fragment",
  });
}

test("no dummy secret reaches the file, and the same requests still match exactly, with any secret", async (t) => {
  const server = await recording(t, chatty);
  for (const [target, options] of requestsWith("first"))
    assert.equal((await server.get(target, options)).source, "live");
  await server.close();
  const saved = fs.readFileSync(server.record, "utf8");
  assert.deepEqual(saved.match(/.{0,40}dummy-.{0,20}/g), null);
  assert.ok(!saved.includes(btoa("ann:dummy-first-basic")));
  assert.match(saved, /Bearer REDACTED[\s\S]*session=REDACTED-\w{11}; Path=\/; HttpOnly/);
  const offline = await replay(t, server.record, { match: "exact" });
  for (const [target, options] of [...requestsWith("first"), ...requestsWith("other")]) {
    const got = await offline.get(target, options);
    assert.equal(got.source, "har", got.text);
    assert.equal(got.json().id, 7);
  }
  assert.equal((await offline.get("/query?page=3&access_token=x&key=y")).status, 404);
});

test("for the rest of the run, clients get the real token, and another password is another request", async (t) => {
  const server = await recording(t, chatty);
  const signIn = (password) => server.get("/login", { body: { password } });
  await signIn("right one");
  const again = await signIn("right one");
  assert.deepEqual(
    [again.source, again.json().access_token, again.headers["set-cookie"][0].split(";")[0]],
    ["har", "dummy-issued-token", "session=dummy-issued-cookie"],
  );
  assert.equal((await signIn("wrong one")).source, "live");
});

test("a refusal of a masked token is not kept", async (t) => {
  const server = await recording(t, (_, response) => response.writeHead(401).end());
  assert.equal((await server.get("/me", { headers: { authorization: "Bearer REDACTED" } })).status, 401);
  assert.deepEqual(server.entries(), []);
});

test("ordinary values stay, also where a secret is an ordinary word", async (t) => {
  const body =
    '{"password":"Password","forgotPassword":"Forgot your password?","type":"password","passwords":1,"locale":"en-GB-oxendict","next_page_token":"abcdefgh1234","big":9007199254740993}';
  const server = await recording(t, (_, response) =>
    response.writeHead(200, { "content-type": "application/json" }).end(body),
  );
  await server.get("/x?key=colour&code=404", {
    body: { password: "password" },
    headers: { cookie: "locale=en-GB-oxendict" },
  });
  const [{ request, response }] = server.entries();
  assert.deepEqual(
    [response.content.text, request.postData.text.replace(/-\w{11}/, ""), new URL(request.url).search],
    [body, '{"password":"REDACTED"}', "?key=colour&code=404"],
  );
});

test('"redact" adds names, and false keeps all', async (t) => {
  const send = async (redact) => {
    const server = await recording(t, (_, response) => sendJson(response, { user: { ssn: "s-4" }, ssn: "kept" }), {
      redact,
    });
    await server.get("/x?badge=s-1", {
      body: { card: { pin: "s-2" } },
      headers: { "x-office": "s-3", authorization: "s-5" },
    });
    return fs.readFileSync(server.record, "utf8");
  };
  const masked = await send({ query: ["badge"], body: ["pin", "user.ssn"], headers: ["X-Office"] });
  assert.deepEqual([masked.match(/s-\d\b/g), masked.includes("kept")], [null, true]);
  assert.equal(new Set((await send(false)).match(/s-\d\b/g)).size, 5);
});
