import assert from "node:assert/strict";
import test from "node:test";
import { verdict } from "../../support/asking.js";
import { browserTest, openPage } from "../../support/browser.js";
import { open, readUntil } from "../../support/client.js";
import { entry } from "../../support/har.js";
import { recording } from "../../support/recording.js";
import { replay } from "../../support/servers.js";

const EVENTS = "https://a.test/events";
const type = "text/event-stream";
const events = (...ids) => ids.map((id) => `id: ${id}\ndata: event ${id}\n\n`).join("");
const after = (id) => ({ headers: { "last-event-id": id } });
const ended = (body, options) => entry(EVENTS, body, { type, extra: { _streamEnded: true }, ...options });

/** Whether a stream has ended by the time that the server has served two more requests. */
async function endOf(server, options) {
  const response = (await open(server.port, "/events", options)).on("error", () => {});
  let text = "";
  response.on("data", (chunk) => {
    text += chunk;
  });
  for (let round = 0; round < 2; round++) await server.get("/__replay/health");
  const { complete } = response;
  response.destroy();
  return [text, complete ? "ended" : "open"];
}

test("a stream goes on after the client's last event, and then stays silent", async (t) => {
  const server = await replay(t, [ended(events(1, 2, 3))]);
  assert.equal(await verdict(server, "/events", after("1")), `har ${events(2, 3)}`);
  assert.deepEqual(await endOf(server, after("3")), ["", "open"]);
  assert.equal(await verdict(server, "/events"), `har ${events(1, 2, 3)}`);
});

test("an id that no event has gets the whole stream, as a guess", async (t) => {
  const { source, text, headers } = await (await replay(t, [ended(events(1, 2))])).get("/events", after("9"));
  assert.deepEqual([source, text], ["nearest", events(1, 2)]);
  assert.match(headers["x-server-replay-why"], /no recorded event has the Last-Event-ID 9/);
});

test("a stream ends only where the recording shows that it did", async (t) => {
  const body = events(1, 2);
  const reconnection = entry(EVENTS, events(3), { type, sent: { "Last-Event-ID": "2" } });
  for (const [entries, expected] of [
    [[entry(EVENTS, body, { type })], "open"],
    [[entry(EVENTS, body, { type, response: { bodySize: -1 } })], "open"],
    [[entry(EVENTS, body, { type, response: { bodySize: body.length, _error: "net::ERR_ABORTED" } })], "open"],
    [[entry(EVENTS, body, { type, response: { bodySize: body.length } })], "ended"],
    [[entry(EVENTS, body, { type, headers: { "Content-Length": String(body.length) } })], "ended"],
    [[entry(EVENTS, body, { type }), reconnection], "ended"],
  ])
    assert.deepEqual(await endOf(await replay(t, entries)), [body, expected]);
});

for (const [kind, body] of [
  ["stayed silent", ""],
  ["was left after an event", events(1)],
]) {
  test(`a stream that ${kind} is recorded, and replays open`, async (t) => {
    const recorder = await recording(t, (_, response) => response.writeHead(200, { "content-type": type }).write(body));
    const response = (await open(recorder.port, "/events")).on("error", () => {});
    if (body) await readUntil(response, body);
    await recorder.close();
    assert.deepEqual(await endOf(await replay(t, recorder.record)), [body, "open"]);
  });
}

test("while recording, each Last-Event-ID is asked for once", async (t) => {
  const recorder = await recording(t, ({ headers }, response) => {
    const last = Number(headers["last-event-id"] ?? 0);
    response.writeHead(200, { "content-type": type }).end(events(last + 1, last + 2));
  });
  assert.equal(await verdict(recorder, "/events"), `live ${events(1, 2)}`);
  for (const source of ["live", "har"])
    for (const id of [2, 1])
      assert.equal(await verdict(recorder, "/events", after(String(id))), `${source} ${events(id + 1, id + 2)}`);
});

for (const ending of ["end", "destroy"]) {
  test(`an EventSource whose live stream has no ids and is cut by ${ending}() gets each, live and offline`, async (t) => {
    const recorder = await recording(t, (_, response, count) =>
      response.writeHead(200, { "content-type": type }).write(`data: ${count}\n\n`, () => response[ending]()),
    );
    for (const start of [() => recorder, () => recorder.restart(), () => replay(t, recorder.record)]) {
      const server = await start();
      for (const count of [1, 2, 3]) {
        const response = await open(server.port, "/events", { headers: { accept: type } });
        const closed = new Promise((resolve) => response.on("error", () => {}).on("close", resolve));
        assert.equal(await readUntil(response, "\n\n"), `data: ${count}\n\n`);
        await Promise.all([closed, response.resume()]);
      }
    }
    assert.equal(recorder.live.calls.length, 3);
  });
}

browserTest("an EventSource gets each event once over its reconnections, while recording and in replay", async (t) => {
  const page = await openPage(t);
  const recorder = await recording(t, ({ url, headers }, response) => {
    if (url !== "/events") return response.writeHead(200, { "content-type": "text/html" }).end("<title>a</title>");
    const last = Number(headers["last-event-id"] ?? 0);
    response.writeHead(200, { "content-type": type }).end(`retry: 1\n${events(last + 1, last + 2)}`);
  });
  async function firstSixFrom({ url }) {
    await page.goto(url);
    return page.evaluate(async () => {
      const source = new EventSource("/events");
      const ids = [];
      const late = new Promise((_, reject) =>
        setTimeout(() => reject(new Error(`Only these events came: ${ids}`)), 30_000),
      );
      while (ids.length < 6)
        ids.push(
          (await Promise.race([late, new Promise((onmessage) => Object.assign(source, { onmessage }))])).lastEventId,
        );
      source.close();
      return ids.join();
    });
  }
  assert.equal(await firstSixFrom(recorder), "1,2,3,4,5,6");
  const again = await recorder.restart();
  assert.equal(await firstSixFrom(again), "1,2,3,4,5,6");
  await again.close();
  assert.equal(recorder.live.calls.filter(({ url }) => url === "/events").length, 3);
  assert.equal(await firstSixFrom(await replay(t, recorder.record)), "1,2,3,4,5,6");
});
