import assert from "node:assert/strict";
import test from "node:test";
import { entry } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

test("the server's own words are JSON for a client that accepts only that, and nobody else's are", async (t) => {
  const rules = [
    { when: { url: "/limited" }, rateLimit: { requests: 0, seconds: 60 } },
    { when: { url: "/mine" }, respond: { body: "mine" } },
  ];
  const server = await replay(t, [entry("https://a.test/text", "recorded")], { rules });
  const headers = { accept: "application/json" };
  for (const [target, more, status] of [
    ["/limited", {}, 429],
    ["/missing", {}, 404],
    ["/text", { host: "other.test" }, 403],
    ["/text", { "x-server-replay-scenario": "none" }, 400],
  ]) {
    const got = await server.get(target, { headers: { ...headers, ...more } });
    assert.deepEqual([got.status, got.headers["content-type"]], [status, "application/json"]);
    assert.match(got.json().error, /^server-replay: /);
  }
  assert.match(await server.text("/limited", { headers: { accept: "application/json, */*" } }), /^server-replay: /);
  assert.deepEqual(
    [await server.text("/mine", { headers }), await server.text("/text", { headers })],
    ["mine", "recorded"],
  );
});

test("a throttled upload arrives whole and no sooner than its time, whatever responds", async (t) => {
  const live = await upstream(t, async (request, response) =>
    response.end(`${Buffer.concat(await request.toArray()).length}`),
  );
  const throttle = 2_000_000;
  const body = "x".repeat(400_000);
  for (const [options, expected] of [
    [{ rules: [{ throttle, respond: { body: "ok" } }, { throttle }] }, "ok"],
    [{ rules: [{ throttle, respond: { body: { var: "request.body" } }, response: { body: "ok" } }] }, "ok"],
    [{ rules: [{ when: { body: "x" }, throttle, respond: { body: "ok" } }] }, "ok"],
    [{ rules: [{ throttle }], proxy: live.url }, "400000"],
  ]) {
    const server = await replay(t, [], options);
    const start = performance.now();
    assert.equal(await server.text("/upload", { body }), expected);
    assert.ok(performance.now() - start >= 140);
  }
});
