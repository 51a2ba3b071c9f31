import assert from "node:assert/strict";
import { once } from "node:events";
import test from "node:test";
import * as fc from "fast-check";
import { uuid } from "../../support/asking.js";
import { webSocket } from "../../support/client.js";
import { damage, SEED } from "../../support/damage.js";
import { socket } from "../../support/har.js";
import { MESSAGES, talkFor } from "../../support/large-inputs.js";
import { replay } from "../../support/servers.js";
import { conversation, listener } from "../../support/timeline.js";

const damaged = async (value) =>
  (
    await fc.sample(damage(typeof value === "string" ? value : JSON.stringify(value)), { seed: SEED, numRuns: 200 })
  ).map(String);

const WS = "wss://a.test/ws";
const [send, receive] = ["send", "receive"];

const asJson =
  (make) =>
  (...args) =>
    JSON.stringify(make(...args));

/** How a call and its reply are spelled, for an id and a name; and what must be said first. */
const DIALECTS = {
  "an id at the top": [
    asJson((id, name) => ({ id, method: name })),
    asJson((id, name) => ({ id, result: { id: 1, name } })),
  ],
  "a deep id under another name": [
    asJson((id, name) => ({ t: "d", d: { meta: { requestId: `r${id}` }, path: name } })),
    asJson((id, name) => ({ d: { replyTo: `r${id}`, name } })),
  ],
  "a random id": [asJson((id, name) => ({ op: name, ref: uuid(id) })), asJson((id, name) => ({ ref: uuid(id), name }))],
  "header lines": [
    (id, name) => `Path: ${name}\r\nX-Request-Id: q${id}\r\n\r\n{}`,
    (id, name) => `X-Request-Id: q${id}\r\n\r\n"${name}"`,
  ],
  "JSON-RPC": [
    asJson((id, name) => ({ jsonrpc: "2.0", id, method: name })),
    asJson((id, name) => ({ jsonrpc: "2.0", result: name, id })),
  ],
  "socket.io": [
    (id, name) => `42/shop,${id}["${name}"]`,
    (id, name) => `43/shop,${id}["${name}"]`,
    "40/shop,",
    "?EIO=4&transport=websocket",
  ],
  "graphql-ws": [
    asJson((id, name) => ({ id: `${id}`, type: "subscribe", payload: { query: `subscription { ${name} }` } })),
    asJson((id, name) => ({ id: `${id}`, type: "next", payload: name })),
    '{"type":"connection_init"}',
  ],
  SignalR: [
    (id, name) => `{"type":1,"invocationId":"${id}","target":"${name}"}\x1e`,
    (id, name) => `{"type":3,"invocationId":"${id}","result":"${name}"}\x1e`,
    '{"protocol":"json","version":1}\x1e',
  ],
  Phoenix: [
    asJson((id, name) => ["1", `${id + 1}`, "room", name, {}]),
    asJson((id, name) => ["1", `${id + 1}`, "room", "phx_reply", { name }]),
    '["1","1","room","phx_join",{}]',
  ],
  STOMP: [
    (id, name) => `SUBSCRIBE\nid:sub-${id}\ndestination:/${name}\n\n\0`,
    (id, name) => `MESSAGE\nsubscription:sub-${id}\n\n${name}\0`,
    "CONNECT\nhost:a\n\n\0",
  ],
};

for (const [dialect, [call, answer, greeting, search = ""]] of Object.entries(DIALECTS)) {
  const recorded = [
    ...(greeting ? [[0.1, send, greeting]] : []),
    [1, send, call(1, "price")],
    [1.001, send, call(2, "stock")],
    [1.02, receive, answer(2, "stock")],
    [1.03, receive, answer(1, "price")],
  ];

  test(`${dialect}: a call gets its own reply with its own id, in any order and again`, async (t) => {
    const client = await listener(t, await replay(t, [conversation(WS + search, recorded)]), `/ws${search}`);
    if (greeting) await client.ask(greeting);
    for (const [id, name] of [
      [1, "stock"],
      [7, "price"],
      [8, "stock"],
    ])
      assert.deepEqual(await client.ask(call(id, name)), [answer(id, name)]);
  });

  test(`${dialect}: damaged messages leave the socket working`, async (t) => {
    const client = await listener(t, await replay(t, [conversation(WS + search, recorded)]), `/ws${search}`);
    for (const one of await damaged(call(3, "price"))) client.send(one);
    await client.heard();
    assert.deepEqual(await client.ask(call(9, "stock")), [answer(9, "stock")]);
  });

  test(`${dialect}: a recording with damaged messages on either side still opens, and takes calls`, async (t) => {
    const from = async (side, text) => (await damaged(text)).map((one, n) => [2 + n, side, one]);
    const more = [...(await from(send, call(3, "tax"))), ...(await from(receive, answer(3, "tax")))].sort(
      (a, b) => a[0] - b[0],
    );
    const server = await replay(t, [conversation(WS + search, [...recorded, ...more])]);
    const client = await listener(t, server, `/ws${search}`);
    if (greeting) await client.ask(greeting);
    assert.ok((await client.ask(call(2, "stock"))).includes(answer(2, "stock")));
  });
}

test("damage to SockJS, Action Cable and tRPC messages leaves the socket open", async (t) => {
  const identifier = '{"channel":"Room"}';
  for (const [path, greeting, sent, replied] of [
    ["/echo/1/abcdefgh/websocket", "o", '["{\\"id\\":1}"]', 'a["{\\"id\\":1}"]'],
    ["/cable", { type: "welcome" }, { command: "subscribe", identifier }, { identifier, type: "confirm_subscription" }],
    ["/trpc", "", [{ id: 1, method: "query", params: { path: "a" } }], { id: 1, result: { type: "data" } }],
  ]) {
    const talk = [
      [0.1, receive, greeting],
      [1, send, sent],
      ...(await damaged(replied)).map((one) => [2, receive, one]),
    ];
    const client = await listener(t, await replay(t, [conversation(`ws://a.test${path}`, talk)]), path);
    for (const one of await damaged(sent)) client.send(one);
    assert.ok((await client.ask(sent)).length > 1);
  }
});

for (const [name, framing] of Object.entries(MESSAGES)) {
  test(`${name}: damage at any size leaves the server serving`, async (t) => {
    const { search = "", first, make } = framing;
    const server = await replay(t, [socket(WS + search, talkFor(framing))]);
    for (const count of [1, 30, 900]) {
      const client = await webSocket(t, `ws://localhost:${server.port}/ws${search}`);
      const closed = once(client, "close");
      client.send(first);
      for (const bytes of await fc.sample(damage(make(count)), { seed: SEED, numRuns: Math.ceil(200 / count ** 0.5) }))
        client.send(String(bytes));
      client.close(1000);
      assert.equal((await closed)[0], 1000);
    }
  });
}

test("SockJS connects under a new session's path, and the ids in its messages are the client's", async (t) => {
  const carrying = (message) => JSON.stringify([JSON.stringify(message)]);
  const server = await replay(t, [
    conversation("ws://a.test/echo/123/abcdefgh/websocket", [
      [0.1, "receive", "o"],
      [1, "send", carrying({ id: 1, method: "getPrice" })],
      [1.1, "receive", `a${carrying({ id: 1, result: 4 })}`],
    ]),
  ]);
  const client = await listener(t, server, "/echo/774/cfajucwe/websocket");
  assert.deepEqual(await client.ask(carrying({ id: 9, method: "getPrice" })), [
    "o",
    `a${carrying({ id: 9, result: 4 })}`,
  ]);
});
