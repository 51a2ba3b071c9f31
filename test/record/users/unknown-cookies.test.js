// Cookies that a browser brings along, and whose Set-Cookie the recorder never saw.
import assert from "node:assert/strict";
import test from "node:test";
import { verdicts } from "../../support/asking.js";
import { recording } from "../../support/recording.js";
import { noise } from "../../support/secrets.js";
import { replay } from "../../support/servers.js";

const asking = (path, ...cookies) => cookies.map((cookie) => [path, { headers: cookie ? { cookie } : {} }]);
const PEOPLE = ["ann", "bob", "cy"];
const whoBy = (cookies, vary) => (request, response) => {
  if (vary) response.setHeader("vary", vary);
  const who = PEOPLE[cookies.findIndex((cookie) => request.headers.cookie?.includes(cookie))] ?? "nobody";
  response.end(request.url.includes("me") ? who : "common");
};
const tickets = PEOPLE.map((who) => `.Site.Ticket=${noise(who, 60)}`);

for (const [name, cookies, vary] of [
  ["a random ticket", tickets],
  ["a random ticket under Vary", tickets, "Cookie"],
  ["a signed name", PEOPLE.map((who) => `blog_in_5c1f=${who}%7C1799000000%7C${noise(who, 40, "hex")}`)],
  ["a plain name", PEOPLE.map((who) => `acct=${who}`)],
])
  test(`browsers that arrive with ${name} each get their own, also in the next run and offline`, async (t) => {
    const [ann, bob, cy] = cookies;
    const first = await recording(t, whoBy(cookies, vary));
    assert.deepEqual(await verdicts(first, ...asking("/me", ann, bob, ann, bob, "")), [
      "live ann",
      "live bob",
      "har ann",
      "har bob",
      "live nobody",
    ]);
    const next = await first.restart();
    assert.deepEqual(await verdicts(next, ...asking("/me", cy, bob, ann)), ["live cy", "har bob", "har ann"]);
    await next.close();
    assert.deepEqual(await verdicts(await replay(t, next.record), ...asking("/me", bob, ann)), ["har bob", "har ann"]);
  });

test("a new ticket takes the place of an earlier run's only one, but a second does not", async (t) => {
  const [ann, bob, cy] = tickets;
  const first = await recording(t, whoBy(tickets));
  await verdicts(first, ...asking("/me", ann));
  assert.deepEqual(await verdicts(await first.restart(), ...asking("/me", cy, cy, bob)), [
    "har ann",
    "har ann",
    "live bob",
  ]);
});

test("a response that all share says nothing of another query on its path", async (t) => {
  const server = await recording(t, whoBy(tickets));
  assert.deepEqual(await verdicts(server, ...asking("/?q=all", ...tickets), ...asking("/?q=me", ...tickets)), [
    "live common",
    "live common",
    "har common",
    ...PEOPLE.map((who) => `live ${who}`),
  ]);
});

test("two carts that were alike are told apart after a write", async (t) => {
  const [ann, bob] = tickets;
  const filled = new Set();
  const server = await recording(t, ({ method, headers: { cookie } }, response) => {
    if (method === "PUT") filled.add(cookie);
    response.end(filled.has(cookie) ? "full" : "bare");
  });
  await verdicts(server, ...asking("/cart", ann, bob), ["/cart", { method: "PUT", headers: { cookie: ann } }]);
  const texts = (await verdicts(server, ...asking("/cart", ann, bob, ann, bob))).map((one) => one.split(" ")[1]);
  assert.deepEqual(texts, ["full", "bare", "full", "bare"]);
});

const TICKS = [0, 1, 2, 3, 4];
const clock = (tick) => `_stat=GS1.1.${1799000000 + tick}.0`;
for (const [name, cookieAt, vary, body = "same"] of [
  ["a random value", (tick) => `_stat=${noise(tick)}`],
  ["a time", clock],
  ["a time, for an empty list", clock, undefined, "[]"],
  ["a count under Vary", (tick) => `_stat=n.${tick}`, "Cookie"],
  ["a name like a session's", (tick) => `stat_session=${noise(tick)}`],
  ["a name like a session's under Vary", (tick) => `stat_session=${noise(tick)}`, "Cookie"],
])
  test(`a telemetry cookie with ${name} costs at most two calls`, async (t) => {
    const first = await recording(t, (_, response) => response.setHeader("vary", vary ?? "Origin").end(body));
    const asks = (from) => asking("/feed", ...TICKS.map((tick) => cookieAt(from + tick)));
    const replayed = TICKS.map(() => `har ${body}`);
    assert.deepEqual((await verdicts(first, ...asks(0))).slice(2), replayed.slice(2));
    const next = await first.restart();
    assert.deepEqual(await verdicts(next, ...asks(10)), replayed);
    await next.close();
    assert.deepEqual(await verdicts(await replay(t, next.record), ...asks(20)), replayed);
  });

for (const name of ["_stat", "stat_session"])
  test(`the telemetry cookie ${name} doesn't hide who asks`, async (t) => {
    const server = await recording(t, whoBy(tickets));
    const cookies = [0, 0, 0, 1, 0, 1].map((who, tick) => `${tickets[who]}; ${name}=${noise(tick)}`);
    assert.deepEqual(await verdicts(server, ...asking("/me", ...cookies)), [
      "live ann",
      "live ann",
      "har ann",
      "live bob",
      "har ann",
      "har bob",
    ]);
  });

test("a cookie that the server set for scripts costs no call, and nor does any for a script", async (t) => {
  const server = await recording(t, ({ url }, response) => {
    if (url === "/theme") response.setHeader("set-cookie", "theme=dark");
    response.setHeader("content-type", url === "/app.js" ? "text/javascript" : "text/plain").end("same");
  });
  await verdicts(server, "/feed", "/theme", "/app.js");
  const asks = [...asking("/feed", "theme=dark"), ...asking("/app.js", ...tickets)];
  assert.deepEqual(await verdicts(server, ...asks), Array(4).fill("har same"));
});

test("the server's clock in a response doesn't make a telemetry cookie matter", async (t) => {
  let calls = 0;
  const server = await recording(t, (_, response) =>
    response.end(`{"news":"none","at":${Date.now() + 1000 * calls++}}`),
  );
  await verdicts(server, ...asking("/feed", ...TICKS.map((tick) => `_stat=${noise(tick)}`)));
  assert.equal(calls, 2);
});
