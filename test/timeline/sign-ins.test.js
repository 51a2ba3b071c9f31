import assert from "node:assert/strict";
import test from "node:test";
import { factsOf } from "../support/facts.js";
import { entry, json, page } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";
const FORM = "application/x-www-form-urlencoded";
const SESSION = { "Set-Cookie": "sid=Zk3v9QmX1bT7wYc5Lp0aRs8d; HttpOnly" };
const form = (path, post, location, headers) =>
  entry(`POST ${S}${path}`, null, { status: 302, post, postType: FORM, headers: { Location: location, ...headers } });
const call = (line, post, response = {}, options) => json(line.replace("/", `${S}/`), response, { post, ...options });
const ANN = { email: "ann@a.test", password: "first secret" };
const TOKEN = { accessToken: "Zk3v9QmX1bT7wYc5Lp0aRs8d" };

async function evidenceIn(...recorded) {
  const { entries, timeline } = await factsOf(recorded);
  return entries.map((one) => timeline.signedIn.evidenceFor(one) ?? "none");
}

for (const [name, [ofSignIn, ofChange]] of Object.entries({
  "where the cookies were left out": [{}, {}],
  "where only the sign-in gives a cookie": [SESSION, {}],
  "where the change renews the cookie": [SESSION, { "Set-Cookie": "sid=Hq7Rt2Wm9Xc4Vb6Np8Ls3Dk5; HttpOnly" }],
}))
  for (const change of ["old_password=first1&new_password=second2", "password=second2"])
    test(`a visitor gets the visitor's page after a password change and a sign-out, ${name}: ${change}`, async (t) => {
      const posts = [
        ["/login", "user=ann&password=first1", "/news", ofSignIn],
        ["/account/password", change, "/account", ofChange],
        ["/logout", "csrf=1", "/login"],
      ];
      const [signIn, ...later] = posts.map((post) => form(...post));
      const server = await replay(t, [page(`${S}/news`, "Welcome"), signIn, page(`${S}/news`, "Hello Ann"), ...later]);
      const news = () => server.text("/news", { headers: { "sec-fetch-dest": "document" } });
      const seen = [await news()];
      for (const [path, body] of posts) {
        await server.get(path, { body, headers: { "content-type": FORM } });
        seen.push(await news());
      }
      assert.deepEqual(
        seen.map((html) => /Welcome|Hello Ann/.exec(html)[0]),
        ["Welcome", "Hello Ann", "Hello Ann", "Welcome"],
      );
    });

test("a password lets a client in: at first, again at the same door, and after signing up", async () => {
  const signIn = call("POST /login", ANN, TOKEN);
  assert.deepEqual(await evidenceIn(signIn, signIn), ["password", "password"]);
  assert.deepEqual(await evidenceIn(call("POST /join", ANN), call("POST /login", ANN)), ["password", "password"]);
  assert.deepEqual(await evidenceIn(call("POST /join", ANN, TOKEN), signIn), ["password", "password"]);
  assert.deepEqual(await evidenceIn(call("POST /gate", { password: "open sesame" })), ["password"]);
});

test("a password that is set, changed, empty or refused lets no one in", async () => {
  const bearer = { sent: { Authorization: "Bearer Zk3v9QmX1bT7wYc5Lp0aRs8d" } };
  for (const one of [
    call("POST /users", ANN, {}, bearer),
    call("PUT /users/1", ANN),
    call("POST /password", { oldPassword: "first secret", newPassword: "second secret" }),
    call("POST /users", { name: "Bob", password: "" }),
    call("POST /login", ANN, {}, { status: 401 }),
    call("POST /notes", { title: "my passport" }),
  ])
    assert.deepEqual(await evidenceIn(one), ["none"], JSON.stringify(one.request));
  assert.deepEqual(await evidenceIn(call("POST /login", ANN, TOKEN), call("POST /users", ANN)), ["password", "none"]);
});

test("at one URL, each operation is a door of its own", async () => {
  const mutation = (name, variables, data) =>
    call("POST /graphql", { query: `mutation ${name} { it }`, variables }, { data });
  const recorded = [mutation("Enter", ANN, TOKEN), mutation("Renew", { password: "second secret" }, {})];
  assert.deepEqual(await evidenceIn(...recorded), ["password", "none"]);
});

test("a session that is given without a password is known by OAuth's fields or by words, and else is a maybe", async () => {
  const given = [
    call("POST /t", { grant_type: "client_credentials" }, TOKEN),
    call("POST /auth/refresh", {}, TOKEN),
    call("POST /keys", {}, TOKEN),
  ];
  assert.deepEqual(await evidenceIn(...given), ["oauth", "words", "maybe-session"]);
});
