import assert from "node:assert/strict";
import test from "node:test";
import { verdicts } from "../support/asking.js";
import { recording } from "../support/recording.js";
import { noise } from "../support/secrets.js";
import { replay } from "../support/servers.js";

const sending = (...cookies) => cookies.map((cookie) => ["/page", { headers: cookie ? { cookie } : {} }]);
/** It responds with the value of one cookie, or with `usual`. */
const byCookie =
  (name, usual, vary = "Accept-Encoding, Cookie") =>
  ({ headers }, response) =>
    response.setHeader("vary", vary).end(new RegExp(`${name}=([^;]+)`).exec(headers.cookie)?.[1] ?? usual);

for (const [name, one, other] of [
  ["lang", "en", "de"],
  ["branch", "north", "south"],
]) {
  test(`under Vary: Cookie, each ${name} gets its own response, also in the next run and offline`, async (t) => {
    const first = await recording(t, byCookie(name, one));
    const asks = sending("", `${name}=${one}`, `${name}=${other}`);
    assert.deepEqual(await verdicts(first, ...asks), [`live ${one}`, `live ${one}`, `live ${other}`]);
    const again = [asks[2], asks[1], asks[0], asks[2]];
    const replayed = [other, one, one, other].map((text) => `har ${text}`);
    assert.deepEqual(await verdicts(first, ...again), replayed);
    const next = await first.restart();
    assert.deepEqual(await verdicts(next, ...again, ...sending(`${name}=fr`)), [...replayed, "live fr"]);
    await next.close();
    assert.deepEqual(await verdicts(await replay(t, next.record), asks[2], asks[1]), [`har ${other}`, `har ${one}`]);
  });
}

test("a cookie that ticks costs one more call, and doesn't hide one that chooses", async (t) => {
  const server = await recording(t, byCookie("lang", "en"));
  const asks = sending(..."en en en de de en".split(" ").map((lang, tick) => `lang=${lang}; stats=${noise(tick)}`));
  assert.deepEqual(await verdicts(server, ...asks), ["live en", "live en", "har en", "live de", "har de", "har en"]);
});

test("the order of cookies, and a CSRF cookie, cost no call", async (t) => {
  const varying = await recording(t, byCookie("lang", "en"));
  const asks = sending("a=1; lang=en; csrftoken=x", "lang=en; csrftoken=y; a=1");
  assert.deepEqual(await verdicts(varying, ...asks), ["live en", "har en"]);
});

test("without Vary, a cookie of unknown origin that makes no difference costs one more call", async (t) => {
  const plain = await recording(t, byCookie("none", "same", "Origin"));
  const asks = sending("lang=en", "lang=de", "lang=fr");
  assert.deepEqual(await verdicts(plain, ...asks), ["live same", "live same", "har same"]);
});

test("other cookies don't send a recorded write again, and --refresh replaces no other cookie's response", async (t) => {
  const first = await recording(t, byCookie("lang", "en"));
  const save = (cookie) => ["/note", { method: "PUT", headers: { cookie } }];
  await verdicts(first, ...sending("lang=en"), save("lang=en"));
  const next = await first.restart();
  assert.deepEqual(await verdicts(next, save("lang=de")), ["har en"]);
  const refreshing = await next.restart({ refresh: true });
  await verdicts(refreshing, ...sending("lang=de"));
  await refreshing.close();
  assert.deepEqual(
    refreshing.entries().map(({ response }) => response.content.text),
    ["en", "en", "de"],
  );
});

test("offline, a cookie's unknown value gets the response of that cookie and no other, as a guess", async (t) => {
  const first = await recording(t, ({ headers }, response) =>
    response.setHeader("vary", "Cookie").end(headers.cookie?.replace("=", " ") ?? "none"),
  );
  await verdicts(first, ...sending("", "rows=10", "branch=north", "shop=1"));
  await first.close();
  const asks = sending("rows=20", "shop=2", "branch=south", "shop=1", "branch=north", "rows=10");
  assert.deepEqual(await verdicts(await replay(t, first.record), ...asks), [
    "nearest rows 10",
    "nearest shop 1",
    "nearest branch north",
    "har shop 1",
    "har branch north",
    "har rows 10",
  ]);
});
