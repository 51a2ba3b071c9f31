import assert from "node:assert/strict";
import { EventEmitter, on } from "node:events";
import express from "express";
import { buildSchema } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { WebSocketServer } from "ws";
import { browserTest } from "../../support/browser.js";
import { frontEnd, host, inReplay, record, replaysAsRecorded } from "../support/harness.js";

async function start(t) {
  const events = new EventEmitter();
  let count = 0;
  const say = ({ text }) => events.emit("said", text, count++);
  async function* said() {
    for await (const [text] of on(events, "said")) yield { said: text };
  }
  const app = (await frontEnd(import.meta.dirname)).post("/say", express.text(), ({ body }, response) =>
    response.json(say({ text: body })),
  );
  const server = await host(t, app);
  const schema = buildSchema(
    "type Query { motto: String, count: Int } type Mutation { say(text: String): Boolean } type Subscription { said: String }",
  );
  useServer(
    {
      schema,
      roots: { query: { motto: () => "listening", count: () => count }, mutation: { say }, subscription: { said } },
    },
    new WebSocketServer({ server }),
  );
  return server;
}

browserTest("graphql-ws", async (t) => {
  const recording = await record(t, [await start(t)], (person) =>
    person.visit("listen", "count", "say by socket", "say by HTTP", "count"),
  );
  assert.deepEqual(recording.live, ["listening", "0 said, 0 heard", "one", "one, two", "2 said, 2 heard"]);
  await replaysAsRecorded(t, recording);
  await inReplay(t, recording, "in another order", async (person) => {
    const seen = await person.visit("count", "listen", "count", "count", "say by HTTP", "say by socket", "count");
    assert.deepEqual(seen, [
      "0 said, 0 heard",
      "listening",
      "0 said, 0 heard",
      "0 said, 0 heard",
      "two",
      "two, one",
      "2 said, 2 heard",
    ]);
  });
});
