import assert from "node:assert/strict";
import test from "node:test";
import { askCore, coreFor, restoreSession, storeSession } from "../support/core.js";
import { factsOf } from "../support/facts.js";
import { entry, har, json, page, RECORDED_AT } from "../support/har.js";

const API = "https://api.a.test";
const ANN = { email: "ann@a.test", password: "first secret" };
const token = (letter) => ({ accessToken: `${letter}k3v9QmX1bT7wYc5Lp0aRs8d` });
const call = (line, post, response = {}, status = 200, options = {}) =>
  json(line.replace("/", `${API}/`), response, { post, status, ...options });
const load = () => page("https://a.test/", "<div id=app></div>");
const [ONE, TWO] = ["Printer", "Login"].map((title, index) => ({ id: index + 1, title }));
const work = () => [
  call("GET /tickets", undefined, [ONE]),
  call("POST /tickets", { title: TWO.title }, TWO, 201),
  call("GET /tickets", undefined, [ONE, TWO]),
];

async function clientOf(entries) {
  const core = await coreFor(har(entries));
  const ask = (line, body) => {
    const [method, path] = line.split(" ");
    return askCore(core, [method, API + path, body && JSON.stringify(body)]);
  };
  return { core, ask };
}

async function turnsIn(...recorded) {
  const { entries, timeline } = await factsOf(recorded);
  return entries.map((one) => timeline.turnOf(one) ?? "-");
}

const ME = { query: "query Me { me { email } }" };
const CHECKS = {
  "a refresh that is refused with 401": ["POST /session/renew", undefined, [{ message: "No" }, 401], [token("A"), 200]],
  "a refresh that gets 400, and then 201": [
    "POST /session/renew",
    undefined,
    [{ error: "No" }, 400],
    [token("A"), 201],
  ],
  "a read that is refused with 403": ["GET /who", undefined, [{}, 403], [{ name: "Ann" }, 200]],
  "a read that has a null for a visitor": [
    "GET /who",
    undefined,
    [{ user: null }, 200],
    [{ user: { email: ANN.email } }, 200],
  ],
  "a query with an error": [
    "POST /graphql",
    ME,
    [{ errors: [{ message: "No" }] }, 200],
    [{ data: { me: { email: "x" } } }, 200],
  ],
};

for (const [name, [line, body, visitor, user]] of Object.entries(CHECKS))
  for (const [signOut, status] of [
    ["POST /logout", 201],
    ["DELETE /session", 200],
  ])
    test(`${name} follows the sign-in and ${signOut}, and waits for no other write`, async () => {
      const check = (outcome) => call(line, body, ...outcome);
      const { ask } = await clientOf([
        ...[load(), check(visitor), call("POST /login", ANN, token("B")), ...work()],
        ...[load(), check(user), call(signOut, undefined, {}, status), load(), check(visitor)],
      ]);
      async function expect([value, status]) {
        for (const _ of ["a load", "a reload"]) {
          const response = await ask(line, body);
          assert.deepEqual([response.status, JSON.parse(response.text), response.why], [status, value, undefined]);
        }
      }
      await expect(visitor);
      for (const _ of ["at first", "once more"]) {
        await ask("POST /login", ANN);
        await expect(user);
        assert.deepEqual(JSON.parse((await ask("GET /tickets")).text), [ONE]);
        await ask(signOut);
        await expect(visitor);
      }
    });

const signedInDay = () => [
  call("GET /who", undefined, {}, 401),
  call("POST /login", ANN, token("B")),
  ...work(),
  call("GET /who", undefined, { name: "Ann" }),
];

test("a recording that ends with its sign-out gives the visitor's response again", async () => {
  const { ask } = await clientOf([...signedInDay(), call("POST /auth/sign-out", undefined, { ok: true })]);
  await ask("POST /login", ANN);
  await ask("POST /auth/sign-out");
  assert.equal((await ask("GET /who")).status, 401);
});

test("a stored session stays signed in", async () => {
  const [first, second] = [await clientOf(signedInDay()), await clientOf(signedInDay())];
  await first.ask("POST /login", ANN);
  await restoreSession(second.core, structuredClone(await storeSession(first.core)));
  assert.equal((await second.ask("GET /who")).status, 200);
});

test("a client that skips the sign-in and makes a later write counts as signed in", async () => {
  const { ask } = await clientOf(signedInDay());
  await ask("POST /tickets", { title: TWO.title });
  assert.equal((await ask("GET /who")).status, 200);
});

test("a token that expires while signed in is refused in its place, as it was", async () => {
  const { ask } = await clientOf([
    call("POST /login", ANN, token("B")),
    call("GET /who", undefined, {}, 401),
    call("POST /renew", undefined, token("C")),
    call("GET /who", undefined, { name: "Ann" }),
  ]);
  await ask("POST /login", ANN);
  assert.equal((await ask("GET /who")).status, 401);
  await ask("POST /renew");
  assert.equal((await ask("GET /who")).status, 200);
});

test("a list, a count and a cart that a visitor also read still wait for the write that changed them", async () => {
  const mine = { id: 7, author: ANN.email };
  const reads = (isLater) => [
    call("GET /comments", undefined, isLater ? [mine] : []),
    call("GET /count", undefined, { comments: isLater ? 1 : 0 }),
    call("GET /cart", undefined, { cart: isLater ? { total: 3 } : null }),
  ];
  const { ask } = await clientOf([
    ...[...reads(false), call("POST /login", ANN, token("B"))],
    ...[call("POST /comments", { text: "Hello" }, mine, 201), ...reads(true)],
  ]);
  const texts = async () =>
    [await ask("GET /comments"), await ask("GET /count"), await ask("GET /cart")].map(({ text }) => text);
  const before = await texts();
  await ask("POST /login", ANN);
  assert.deepEqual(await texts(), before);
});

test("a refusal with no signed-in response is flagged, with advice that fits the recording", async () => {
  const refusal = call("POST /graphql", ME, { errors: [{ extensions: { code: "FORBIDDEN" } }] });
  const signIn = { query: 'mutation { enter(email: "ann@a.test", password: "first secret") { ok } }' };
  const recorded = [load(), refusal, call("POST /graphql", signIn, { data: { enter: { ok: true } } })];
  for (const [more, advice] of [
    [[], /end the recording with a reload/],
    [[load()], /make this request after the sign-in too/],
  ]) {
    const { ask } = await clientOf([...recorded, ...more]);
    assert.equal((await ask("POST /graphql", ME)).source, "har");
    await ask("POST /graphql", signIn);
    const { source, why } = await ask("POST /graphql", ME);
    assert.equal(source, "nearest");
    assert.match(why, advice);
  }
});

test("ordinary actions are no sign-out, and a new key or a link from an email is no refresh", async () => {
  const start = () => [call("GET /who", undefined, {}, 401), call("POST /login", ANN, token("B"))];
  const who = (status) => call("GET /who", undefined, {}, status);
  const done = (line) => call(line, undefined, { ok: true });
  const late = { extra: { startedDateTime: new Date(RECORDED_AT + 3_600_000).toISOString() } };
  for (const rest of [
    [who(200), done("POST /inbox/read")],
    [done("POST /devices/logout"), who(200)],
    [done("POST /ping"), who(200), done("POST /ping"), who(401)],
    [who(200), call("DELETE /tickets/7", undefined, {}), who(401)],
    [who(200), call("POST /notes", { title: "A", text: "B" }, { ok: true }), who(401)],
    [who(200), json("POST https://stats.test/logout", {}), who(401)],
    [who(200), call("POST /keys", undefined, { id: 1, token: token("D").accessToken }, 201, late)],
  ])
    assert.deepEqual(await turnsIn(...start(), ...rest), ["-", "sign-in", ...rest.map(() => "-")]);
  const link = call("POST /auth/verify", { token: token("E").accessToken }, token("F"));
  assert.notEqual((await turnsIn(load(), who(401), link, who(200)))[2], "refresh");
  const refused = call(
    "POST /graphql",
    { query: "mutation ($password: String) { enter(password: $password) }", variables: ANN },
    { errors: [{}] },
  );
  assert.deepEqual(await turnsIn(refused), ["-"]);
});

test("a sign-out is known by the cookie that it removes, whatever it is called", async () => {
  const cookie = (value) => ({ headers: { "Set-Cookie": `rt=${value}; HttpOnly` } });
  const gone = entry(`POST ${API}/bye`, null, { status: 204, ...cookie("; Max-Age=0") });
  assert.deepEqual(await turnsIn(call("POST /hello", ANN, {}, 200, cookie(token("G").accessToken)), gone), [
    "sign-in",
    "sign-out",
  ]);
});

test("where every response renews the session's cookie, a write is no sign-in and no refresh", async () => {
  const { accessToken } = token("H");
  const rolling = { sent: { Cookie: `sid=${accessToken}` }, headers: { "Set-Cookie": `sid=${accessToken}; HttpOnly` } };
  const { entries, timeline } = await factsOf([
    call("POST /login", ANN, {}, 200, rolling),
    page("https://a.test/", "<div id=app></div>", rolling),
    call("POST /inbox/seen", undefined, {}, 200, rolling),
    call("POST /tickets", { title: TWO.title }, TWO, 201, rolling),
  ]);
  for (const write of entries.slice(2))
    assert.deepEqual([timeline.isWrite(write), timeline.signedIn.isSignIn(write)], [true, false]);
});

test("one URL may take the password, take the token back at each load, and sign out by DELETE", async () => {
  const session = (letter) => ({ ...token(letter), user: { id: 1, email: ANN.email } });
  const restore = { way: "token", ...token("B") };
  const { ask } = await clientOf([
    ...[call("POST /door", { way: "local", ...ANN }, session("B"), 201), ...work()],
    ...[call("POST /door", restore, session("B"), 201), call("DELETE /door", undefined, session("B"))],
  ]);
  await ask("POST /door", { way: "local", ...ANN });
  for (const _ of [1, 2, 3]) assert.equal((await ask("POST /door", restore)).source, "har");
  assert.equal((await ask("DELETE /door")).source, "har");
  await ask("POST /door", { way: "local", ...ANN });
  const { source, text } = await ask("GET /tickets");
  assert.deepEqual(JSON.parse(text), [ONE]);
  assert.notEqual(source, "nearest");
});

test("what only a user read is flagged after a sign-out, and for someone else, but what a visitor read is not", async () => {
  const open = call("GET /prices", undefined, { tea: 2 });
  const { ask } = await clientOf([
    ...[open, call("POST /login", { ...ANN, remember: true }, token("B")), open],
    ...[call("GET /report", undefined, { sum: 5 }), call("POST /logout", undefined, {})],
  ]);
  const labels = async () => [(await ask("GET /report")).source, (await ask("GET /prices")).source];
  await ask("POST /login", { ...ANN, remember: false });
  assert.deepEqual(await labels(), ["har", "har"]);
  await ask("POST /logout");
  assert.deepEqual(await labels(), ["nearest", "har"]);
  await ask("POST /login", { ...ANN, remember: true });
  assert.deepEqual(await labels(), ["har", "har"]);
  await ask("POST /login", { ...ANN, email: "bob@a.test", remember: true });
  assert.deepEqual(await labels(), ["nearest", "har"]);
});

test("an expiry that moves on with the clock is no change, and a date that was edited is one", async () => {
  const inAMonth = (seconds) => ({ until: new Date(RECORDED_AT + 30 * 86_400_000 + seconds * 1000).toISOString() });
  const { entries, timeline } = await factsOf(
    [0, 1, 3600].map((seconds) => call("GET /who", undefined, inAMonth(seconds))),
  );
  const { responses } = timeline;
  assert.deepEqual(
    [await responses.differ(entries[0], entries[1]), await responses.differ(entries[1], entries[2])],
    [false, true],
  );
});
