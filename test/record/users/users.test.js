import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { verdicts } from "../../support/asking.js";
import { read } from "../../support/client.js";
import { recording, textsIn } from "../../support/recording.js";
import { jwt, noise } from "../../support/secrets.js";
import { replay, sendJson } from "../../support/servers.js";

const FORM = { "content-type": "application/x-www-form-urlencoded" };

/** An API with several ways to sign in. Each gives a new opaque token, and `codes` says whose each one-time code is. */
function api() {
  const [owners, codes, saved] = [new Map(), new Map(), []];
  const codeFor = (user, spell = noise) => {
    const code = spell(`code ${codes.size}`);
    codes.set(code, user);
    return code;
  };
  async function handle(request, response, call) {
    const url = new URL(request.url, "http://a.test");
    const sent = new URLSearchParams((await read(request)).text || url.search);
    const { authorization, cookie } = request.headers;
    const user = owners.get(authorization?.slice(7) ?? cookie?.slice(2));
    if (url.pathname === "/config") return sendJson(response, { theme: "dark" });
    if (url.pathname === "/me") return sendJson(response, { name: user ?? "nobody" });
    if (url.pathname === "/notes") return sendJson(response, { id: saved.push(user), by: user }, 201);
    const name = sent.get("user") ?? codes.get(sent.get("code") ?? sent.get("otp"));
    const token = noise(`token ${call}`);
    owners.set(token, name);
    if (url.pathname === "/provider") return response.writeHead(303, { location: `/back?code=${codeFor(name)}` }).end();
    if (url.pathname === "/back" || url.pathname === "/door")
      return response.writeHead(303, { location: "/me", "set-cookie": `w=${token}; HttpOnly` }).end();
    const idToken = sent.has("scope") && { id_token: jwt({ sub: name, iat: 1_700_000_000 + call }) };
    sendJson(response, { access_token: token, ...idToken });
  }
  return { handle, codeFor, saved };
}

const post = (server, path, fields) => server.get(path, { headers: FORM, body: String(new URLSearchParams(fields)) });
const bearer = (response) => ({ authorization: `Bearer ${response.json().access_token}` });
const cookie = ({ headers }) => ({ cookie: headers["set-cookie"][0].split(";")[0] });
const passwordOf = (user) => ({ user, password: `${user}-hunter2` });
const grant = (code) => ({ grant_type: "authorization_code", code });
const digits = (seed) => noise(seed, 60, "hex").replace(/\D/g, "").slice(0, 6);

/** Each gives the headers of a user who has signed in. With `saysWho`, the sign-in itself shows who that is. */
const WAYS = {
  "a password for a token": {
    saysWho: true,
    signIn: async (server, user) => bearer(await post(server, "/enter", passwordOf(user))),
  },
  "a password for a cookie": {
    saysWho: true,
    signIn: async (server, user) => cookie(await post(server, "/door", passwordOf(user))),
  },
  "a password at a provider, which gives a code": {
    saysWho: true,
    signIn: async (server, user) =>
      cookie(await server.get((await post(server, "/provider", passwordOf(user))).headers.location)),
  },
  "a code for an ID token": {
    saysWho: true,
    signIn: async (server, user, { codeFor }) =>
      bearer(await post(server, "/t", { ...grant(codeFor(user)), scope: "openid" })),
  },
  "a code for an opaque token": {
    signIn: async (server, user, { codeFor }) => bearer(await post(server, "/t", grant(codeFor(user)))),
  },
  "a code for a cookie": {
    signIn: async (server, user, { codeFor }) => cookie(await server.get(`/back?code=${codeFor(user)}`)),
  },
  "six digits from an email": {
    signIn: async (server, user, { codeFor }) => bearer(await post(server, "/verify", { otp: codeFor(user, digits) })),
  },
};

async function visit(server, users, signIn) {
  const signedIn = [];
  for (const user of users) signedIn.push(await signIn(server, user));
  const seen = [];
  for (const headers of [...signedIn, {}, ...signedIn]) {
    await server.get("/config", { headers });
    seen.push((await server.get("/me", { headers })).json().name);
  }
  assert.deepEqual(seen, [...users, "nobody", ...users]);
  return signedIn;
}

for (const [way, { saysWho, signIn }] of Object.entries(WAYS)) {
  test(`by ${way}: whoever signs in, on whichever day, gets only their own responses`, async (t) => {
    const days = fc.array(fc.shuffledSubarray(["ann", "bob", "cy"], { minLength: 1 }), { minLength: 2, maxLength: 3 });
    for (const usersByDay of [[["ann"], ["bob"]], ...(await fc.sample(days, { seed: 1, numRuns: 5 }))]) {
      const live = api();
      let server = await recording(t, live.handle);
      for (const users of usersByDay) {
        const signedIn = await visit(server, users, (...args) => signIn(...args, live));
        for (const [index, headers] of signedIn.entries())
          assert.equal((await server.get("/notes", { headers, body: { text: "hi" } })).json().by, users[index]);
        server = await server.restart();
      }
      await server.close();
    }
  });

  test(`by ${way}: the same user's next day adds nothing to the file${saysWho ? ", and costs only the sign-in" : ""}`, async (t) => {
    const live = api();
    const day = (server) => visit(server, ["ann"], (...args) => signIn(...args, live));
    const first = await recording(t, live.handle);
    await day(first);
    const second = await first.restart();
    const stored = textsIn(second.record);
    second.live.calls.length = 0;
    await day(second);
    await second.close();
    assert.deepEqual(textsIn(second.record), stored);
    const reads = second.live.calls.map(({ url }) => url).filter((url) => /^\/(?:me|config)$/.test(url));
    assert.deepEqual(reads, saysWho ? [] : ["/config", "/me"]);
  });
}

test("another value under token or session_id may name another thing, so it goes live the next day; another api_key doesn't", async (t) => {
  const asks = (seed) => [
    `/price?token=0x${noise(seed, 40, "hex")}`,
    `/checkout?session_id=cs_${noise(seed)}`,
    `/weather?api_key=${noise(`key ${seed}`)}`,
    ["/quote", { body: { token: `0x${noise(seed, 40, "hex")}` } }],
  ];
  const first = await recording(t, (_, response, call) => response.end(String(call)));
  await verdicts(first, ...asks(1));
  const second = await first.restart();
  assert.deepEqual(await verdicts(second, ...asks(2)), ["live 5", "live 6", "har 3", "live 7"]);
  assert.deepEqual(await verdicts(await second.restart(), ...asks(1).slice(0, 2)), ["har 1", "har 2"]);
});

test("two users who renew their tokens by a cookie alone stay two", async (t) => {
  const owners = new Map();
  const server = await recording(t, async (request, response, call) => {
    const { url, headers } = request;
    const sent = new URLSearchParams((await read(request)).text);
    if (url === "/me") return sendJson(response, { name: owners.get(headers.authorization.slice(7)) });
    const [token, renewal] = [noise(call), noise(-call)];
    for (const one of [token, renewal]) owners.set(one, sent.get("user") ?? owners.get(headers.cookie.slice(2)));
    sendJson(response, { access_token: token }, 200, { "set-cookie": `r=${renewal}; HttpOnly` });
  });
  const names = [];
  const cookies = [];
  for (const user of ["ann", "bob"]) cookies.push(cookie(await post(server, "/enter", passwordOf(user))));
  for (const headers of cookies) {
    const renewed = await server.get("/auth/refresh", { method: "POST", headers });
    names.push((await server.get("/me", { headers: bearer(renewed) })).json().name);
  }
  assert.deepEqual(names, ["ann", "bob"]);
});

test("two visitors each have their own cart, and a reload of the page that gave the cookie is free", async (t) => {
  const carts = new Map();
  const server = await recording(t, ({ url, method, headers }, response, call) => {
    if (!headers.cookie) return response.setHeader("set-cookie", `v=${noise(call)}; HttpOnly`).end(url);
    if (method === "PUT") carts.set(headers.cookie, "milk");
    response.end(carts.get(headers.cookie) ?? "empty");
  });
  const [one, two] = [cookie(await server.get("/a")), cookie(await server.get("/b"))];
  assert.deepEqual(
    await verdicts(
      server,
      ["/a", { headers: one }],
      ["/cart", { method: "PUT", headers: one }],
      ...[one, two, one].map((headers) => ["/cart", { headers }]),
    ),
    ["har /a", "live milk", "live milk", "live empty", "har milk"],
  );
});

for (const way of ["a password for a token", "a password for a cookie", "a code for an opaque token"]) {
  test(`by ${way}: a client that stays signed in while the recorder restarts is still itself`, async (t) => {
    const live = api();
    const signIn = (...args) => WAYS[way].signIn(...args, live);
    const first = await recording(t, live.handle);
    const [ann] = await visit(first, ["ann", "bob"], signIn);
    await first.get("/notes", { headers: ann, body: { text: "hi" } });
    const second = await first.restart();
    const [bob] = await visit(second, ["bob"], signIn);
    const third = await second.restart();
    const me = await third.get("/me", { headers: bob });
    assert.deepEqual([me.json().name, me.source], ["bob", "har"]);
    await third.get("/notes", { headers: bob, body: { text: "hi" } });
    assert.deepEqual(live.saved, ["ann", "bob"]);
    const stranger = Object.fromEntries(Object.entries(bob).map(([name, value]) => [name, `${value}x`]));
    assert.equal((await (await third.restart()).get("/me", { headers: stranger })).json().name, "nobody");
  });
}

test("a visitor's redirect to the sign-in page is not for a client with a session of its own", async (t) => {
  const first = await recording(t, ({ headers }, response) =>
    headers.cookie ? response.end("home") : response.writeHead(302, { location: "/door" }).end(),
  );
  await first.get("/");
  assert.equal(await (await first.restart()).text("/", { headers: { cookie: `sessionid=${noise(1)}` } }), "home");
});

test("the request for a one-time code goes live again the next day", async (t) => {
  const live = api();
  let mailed;
  function handle(request, response, call) {
    if (request.url !== "/send") return live.handle(request, response, call);
    mailed = live.codeFor("ann", digits);
    sendJson(response, { sent: true });
  }
  async function signIn(server) {
    mailed = undefined;
    await post(server, "/send", { email: "ann@a.test" });
    return bearer(await post(server, "/verify", { otp: mailed }));
  }
  const first = await recording(t, handle);
  await visit(first, ["ann"], signIn);
  await visit(await first.restart(), ["ann"], signIn);
});

test("offline, each user's steps of any day get that user's responses, and a visitor gets the visitor's", async (t) => {
  for (const way of ["a password for a token", "a password for a cookie"]) {
    const { signIn } = WAYS[way];
    const first = await recording(t, api().handle);
    await visit(first, ["ann", "bob"], signIn);
    const second = await first.restart();
    const story = async (server, user) =>
      (await server.get("/notes", { headers: await signIn(server, user), body: { text: "hi" } })).json().by;
    for (const user of ["ann", "bob"]) await story(second, user);
    await second.close();
    assert.equal(await story(await replay(t, second.record), "bob"), "bob");
    await visit(await replay(t, second.record), ["bob", "ann"], signIn);
  }
});
