import assert from "node:assert/strict";
import test from "node:test";
import { delay } from "../../dist/core/config/rules/actions/delay.js";
import { ownRequest } from "../../dist/core/messages/http/request.js";
import { json } from "../support/har.js";
import { replay } from "../support/servers.js";

const IDS = Array.from({ length: 100 }, (_, id) => id);
const failing = (chance, more) => ({ chance, respond: { status: 503 }, ...more });
const start = (t, ...rules) => replay(t, [json("https://a.test/", 1)], { rules });

async function failures(server, paths) {
  const statuses = [];
  for (const path of paths) statuses.push((await server.get(path)).status);
  return IDS.filter((index) => statuses[index] === 503);
}

test("chance falls on the same requests on every run, and after a reset", async (t) => {
  const paths = IDS.map(() => "/");
  const server = await start(t, failing(0.2));
  const first = await failures(server, paths);
  assert.ok(first.length > 8 && first.length < 32, `${first.length} of 100`);
  assert.deepEqual(await failures(await start(t, failing(0.2)), paths), first);
  server.reset();
  assert.deepEqual(await failures(server, paths), first);
});

test("neither the order of the requests nor their cache busters change that", async (t) => {
  const paths = () => IDS.map((id) => `/items/${id}?_=${Date.now()}&id=${crypto.randomUUID()}&r=${Math.random()}`);
  const forwards = await failures(await start(t, failing(0.5)), paths());
  const backwards = await failures(await start(t, failing(0.5)), paths().reverse());
  assert.ok(forwards.length > 30 && forwards.length < 70);
  assert.deepEqual(backwards.map((index) => 99 - index).reverse(), forwards);
});

test("0 is never and 1 is always, and only a request that it falls on uses up times", async (t) => {
  const paths = IDS.map(() => "/");
  const counts = [];
  for (const rule of [failing(0), failing(1), failing(0.3, { times: 5 })])
    counts.push((await failures(await start(t, rule), paths)).length);
  assert.deepEqual(counts, [0, 100, 5]);
});

test("a range of delays gives the same times on every run, all within it", () => {
  function run() {
    const times = [];
    const behavior = delay.create([100, 900], { key: "", waits: { begin: (wait) => times.push(wait.milliseconds) } });
    const address = { scheme: "https", host: "a.test", path: "/", search: "" };
    for (const _ of IDS) behavior.onRequest({ request: ownRequest({ method: "GET", address, headers: {} }) });
    return times;
  }
  const times = run();
  assert.deepEqual(run(), times);
  assert.ok(times.every((time) => time >= 100 && time <= 900));
  assert.ok(Math.min(...times) < 200 && Math.max(...times) > 800);
});
