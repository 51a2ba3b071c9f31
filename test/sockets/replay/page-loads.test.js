// What a page sends on its socket at each load is no step.
import assert from "node:assert/strict";
import test from "node:test";
import { entry, json, RECORDED_AT, socket } from "../../support/har.js";
import { replay } from "../../support/servers.js";
import { at, listener } from "../../support/timeline.js";

const S = "https://a.test";
const connection = (start, search, messages) =>
  at(
    start,
    socket(
      `wss://a.test/ws${search}`,
      messages.map(([delay, type, data]) => [type, data, { time: RECORDED_AT / 1000 + start + delay }]),
    ),
  );
const exchange = (delay, call, reply) => [
  [delay, "send", call],
  [delay + 0.02, "receive", reply],
];
const saves = [
  at(8, entry(`${S}/state`, "none")),
  at(10, json(`PUT ${S}/one`, {}, { post: { n: 1 } })),
  at(11, entry(`${S}/state`, "one")),
  at(20, json(`PUT ${S}/two`, {}, { post: { n: 2 } })),
  at(21, entry(`${S}/state`, "two")),
];
const PLAIN = ["", [], '{"id":1,"ask":"price"}', (price) => `{"id":1,"price":${price}}`];

for (const [name, delays, [search, opening, call, replyOf]] of [
  ["at once", [0.05, 0.05], PLAIN],
  ["once the page is ready", [0.9, 0.4], PLAIN],
  ["by a timer", [5, 5.05], PLAIN],
  ["in socket.io", [0.05, 0.05], ["?EIO=4&transport=websocket", ["40"], '421["price"]', (price) => `431[${price}]`]],
])
  test(`a call that is made ${name} at each load leaves the session where it is`, async (t) => {
    const loads = [0, 30].map((start, index) =>
      connection(start, search, [
        ...opening.map((data) => [0.01, "send", data]),
        ...exchange(delays[index], call, replyOf(5 + index)),
      ]),
    );
    const server = await replay(t, [loads[0], ...saves, loads[1]]);
    async function load() {
      const client = await listener(t, server, `/ws${search}`);
      for (const data of opening) await client.ask(data);
      const reply = (await client.ask(call)).at(-1);
      client.close();
      return [reply, await server.text("/state")];
    }
    for (let round = 0; round < 3; round++) assert.deepEqual(await load(), [replyOf(5), "none"]);
    await server.get("/one", { method: "PUT", body: { n: 1 } });
    for (let round = 0; round < 2; round++) assert.equal((await load())[1], "one");
    await server.get("/two", { method: "PUT", body: { n: 2 } });
    assert.deepEqual(await load(), [replyOf(6), "two"]);
    server.reset();
    assert.deepEqual(await load(), [replyOf(5), "none"]);
    await server.get("/__replay/seek", { body: { entry: "site.har#3" } });
    for (let round = 0; round < 2; round++) assert.equal((await load())[1], "one");
  });

for (const [name, delays, calls] of [
  ["that the user makes on each visit", [4, 7], ['{"id":1,"do":"bump"}', '{"id":1,"do":"bump"}']],
  ["that differs from one visit to the next", [1, 1], ['{"id":1,"bid":3}', '{"id":1,"bid":4}']],
  ["whose name says that it writes", [1, 1], ['{"id":1,"type":"addVisit"}', '{"id":1,"type":"addVisit"}']],
])
  test(`a call ${name} is still a step`, async (t) => {
    const [first, second] = [0, 30].map((start, index) =>
      connection(start, "", exchange(delays[index], calls[index], '{"id":1,"ok":true}')),
    );
    const states = [at(0.5, entry(`${S}/state`, "before")), at(9, entry(`${S}/state`, "after"))];
    const server = await replay(t, [first, ...states, second]);
    assert.deepEqual([await server.text("/state"), await server.text("/state")], ["before", "before"]);
    await (await listener(t, server)).ask(calls[0]);
    assert.equal(await server.text("/state"), "after");
  });
