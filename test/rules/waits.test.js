import assert from "node:assert/strict";
import test from "node:test";
import { json } from "../support/har.js";
import { replay } from "../support/servers.js";
import { untilHeld } from "../support/timeline.js";

const ENTRIES = ["cart", "user"].map((name) => json(`https://a.test/${name}`, name));
const HOLD = { when: { url: "/cart" }, hold: "cart" };
const HOUR = 3_600_000;

/** Sends a request, and resolves once a rule holds it. */
async function held(server, path = "/cart", options = {}) {
  const before = (await server.control("held")).length;
  const response = server.text(path, options);
  await untilHeld(server, before + 1);
  return { response };
}

test("a hold keeps its requests until it is released, and no others", async (t) => {
  const server = await replay(t, ENTRIES, { rules: [HOLD, { when: { url: "/other" }, hold: "other" }] });
  const [first, second] = [await held(server), await held(server)];
  assert.equal(await server.text("/user"), '"user"');
  assert.equal(server.release("other"), 0);
  assert.deepEqual((await server.control("held"))[0], {
    session: "",
    url: "https://a.test/cart",
    what: "the response",
    waitsFor: 'the release of "cart"',
  });
  assert.deepEqual(await server.control("release", { body: { name: "cart" } }), { released: 2 });
  assert.deepEqual([await first.response, await second.response], ['"cart"', '"cart"']);
});

test("a release that comes before the request counts, until the rule is set again or reset", async (t) => {
  const server = await replay(t, ENTRIES);
  server.setRules([HOLD]);
  server.release("cart");
  assert.equal(await server.text("/cart"), '"cart"');
  for (const holdAgain of [() => server.setRules([HOLD]), () => server.reset()]) {
    holdAgain();
    const { response } = await held(server);
    assert.equal(server.release("cart"), 1);
    await response;
  }
});

test("a name that no rule has is refused, with those that there are", async (t) => {
  const server = await replay(t, ENTRIES, { rules: [HOLD] });
  assert.throws(() => server.release("crat"), /No rule has the hold "crat"\. The rules have these: cart\./);
  for (const body of [{ name: "crat" }, {}, "[]", { name: 7 }])
    assert.equal((await server.get("/__replay/release", { body })).status, 400);
});

for (const [name, end] of Object.entries({
  "its rule is removed": (server) => server.setRules([]),
  "the server is reset": (server) => server.reset(),
  "its session is reset": (server) =>
    server.control("reset", { body: "", headers: { "x-server-replay-session": "a" } }),
}))
  test(`a hold and a long delay end when ${name}`, async (t) => {
    const server = await replay(t, ENTRIES);
    server.setRules([HOLD, { when: { url: "/user" }, hold: "gate", delay: HOUR }]);
    const options = { headers: { "x-server-replay-session": "a" } };
    const waiting = [await held(server, "/cart", options), await held(server, "/user", options)];
    // It is now known to have arrived, and goes on to its delay.
    server.release("gate");
    await server.control("health");
    await end(server);
    assert.deepEqual(await Promise.all(waiting.map(({ response }) => response)), ['"cart"', '"user"']);
  });

test("a rule that is removed keeps nothing waiting in its later actions", async (t) => {
  const server = await replay(t, ENTRIES);
  server.setRules([{ ...HOLD, delay: HOUR }, { delay: HOUR }]);
  const { response } = await held(server);
  server.setRules([]);
  assert.equal(await response, '"cart"');
});

test("a hold lasts while its rule does, and ends with its scenario", async (t) => {
  const server = await replay(t, ENTRIES, { scenarios: { slow: { rules: [HOLD] } }, scenario: "slow" });
  server.setRules([{ when: { url: "/user" }, hold: "user" }]);
  const [cart, user] = [await held(server), await held(server, "/user")];
  server.setRules([{ when: { url: "/user" }, hold: "user" }, { delay: 1 }]);
  await server.control("reset", { body: "", headers: { "x-server-replay-session": "other" } });
  assert.equal((await server.control("held")).length, 2);
  server.setScenario(null);
  assert.equal(await cart.response, '"cart"');
  assert.equal(server.release("user"), 1);
  await user.response;
});

test("a hold that is never released doesn't keep the server from closing", async (t) => {
  const server = await replay(t, ENTRIES, { rules: [HOLD] });
  const { response } = await held(server);
  await Promise.all([server.close(), assert.rejects(response)]);
});

test("wrong values are refused", async (t) => {
  const server = await replay(t, ENTRIES);
  for (const [rule, message] of [
    [{ chance: 20 }, /chance must be a number from 0 to 1/],
    [{ delay: [900, 100] }, /shorter time first/],
    [{ delay: [100] }, /shorter time first/],
    [{ delay: "slow" }, /milliseconds, or a range/],
    [{ hold: true }, /hold must be a name/],
  ])
    assert.throws(() => server.setRules([rule]), message);
});
