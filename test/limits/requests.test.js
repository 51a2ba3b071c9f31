import assert from "node:assert/strict";
import { once } from "node:events";
import test from "node:test";
import zlib from "node:zlib";
import { LIMITS } from "../../dist/core/util/limits.js";
import { as, message, posted } from "../support/asking.js";
import { capped, upTo } from "../support/capped.js";
import { webSocket } from "../support/client.js";
import { entry, json, socket } from "../support/har.js";

const X = "http://a.test/x";

test("a request past a limit gets a refusal that names it, and ordinary sizes pass", async (t) => {
  const server = await capped(t, [entry(X, "recorded"), entry(`POST ${X}`, "posted", { post: "body" })], {
    match: "exact",
    mappings: [{ match: { regex: ".*\\/static\\/(.*)" }, path: "./public/$1" }],
  });
  const oversize = Buffer.alloc(LIMITS.requestBodyBytes + 1, "a");
  const cases = [
    ["/x", { headers: { cookie: `a=${"c".repeat(30_000)}` } }, 200, /recorded/],
    ["/x", { headers: { cookie: "c".repeat(LIMITS.headerBytes) } }, 431, /limit of 256 KiB/],
    ["/x", { body: "body", headers: { "content-encoding": `a${" ".repeat(200_000)}b` } }, 200, /posted/],
    [`/${"a/".repeat(30_000)}`, {}, 404, /not recorded/],
    [`/${"a".repeat(LIMITS.urlBytes)}`, {}, 414, /limit of 64 KiB/],
    ["/x", { body: oversize, headers: { connection: "keep-alive" } }, 413, /limit of 16 MiB/],
    [
      "/x",
      { body: oversize, headers: { connection: "keep-alive", "transfer-encoding": "chunked" } },
      413,
      /limit of 16 MiB/,
    ],
    [
      "/x",
      { body: zlib.gzipSync(Buffer.alloc(200e6), { level: 1 }), headers: { "content-encoding": "gzip" } },
      404,
      /limit of 16 MiB/,
    ],
    ["/x", { body: "[".repeat(200_000) + "]".repeat(200_000) }, 404, /limit of 200 levels/],
    ["/x", { body: `[${"{},".repeat(5e6)}1]` }, 404, /50000 fields/],
    ["/x", { body: `{"${"k".repeat(1e6)}":[${"1,".repeat(40_000)}1]}` }, 404, /bytes, sha256/],
    ["/x", { body: "a=1&".repeat(4e6) }, 404, /50000 fields/],
    ["/x", { body: JSON.stringify({ query: "{ a ".repeat(3e6) }) }, 404, /not recorded/],
    ["/x", { headers: { "x-server-replay-session": "s".repeat(300) } }, 400, /limit of 256 characters/],
    [
      "/__replay/rules",
      { method: "PUT", body: oversize, headers: { connection: "keep-alive" } },
      413,
      /limit of 4 MiB/,
    ],
  ];
  for (const [target, options, status, message] of cases) {
    const got = await server.get(target, options);
    assert.equal(got.status, status, got.text);
    assert.match(got.text, message);
  }
  assert.equal(await server.text("/x"), "recorded");
});

test("XML that is too deep or wide, or that defines entities, is compared as bytes", async (t) => {
  const server = await capped(t, [entry(`POST ${X}`, "ok", { post: "<a>1</a>", postType: "text/xml" })]);
  const whyOf = async (xml) => {
    const { headers, text } = await server.get("/x", as("text/xml", xml));
    return headers["x-server-replay-why"] + text;
  };
  const nested = (depth) => `${"<a>".repeat(depth)}2${"</a>".repeat(depth)}`;
  const entities = upTo(40).map((n) => `<!ENTITY e${n + 1} "&e${n};&e${n};">`);
  assert.doesNotMatch(await whyOf(nested(LIMITS.jsonDepth - 1)), /sha256/);
  for (const xml of [
    nested(LIMITS.jsonDepth + 2),
    nested(1e6),
    `<a>${"<b>1</b>".repeat(1e6)}</a>`,
    `<!DOCTYPE a [<!ENTITY e0 "x">${entities.join("")}]><a>&e40;</a>`,
  ])
    assert.match(await whyOf(xml), /sha256/);
});

test("protobuf is read by field down to its limit, and below that as bytes", async (t) => {
  const type = "application/x-protobuf";
  const server = await capped(t, [entry(`POST ${X}`, "ok", posted(type, message([1, 1])))]);
  const nested = (depth) => upTo(depth).reduce((inner) => [[2, inner]], [[3, 7]]);
  async function deepestField(depth) {
    await server.get("/x", as(type, message([1, 1], ...nested(depth))));
    const { closest } = await server.control(`requests/${(await server.control("requests")).at(-1).id}`);
    return closest[0].differences[0].field.split(".").length;
  }
  assert.deepEqual([await deepestField(10), await deepestField(60)], [11, LIMITS.protobufDepth + 1]);
  assert.match(await server.text("/x", as(type, Buffer.alloc(8e6, 8))), /limit of 200 levels or 50000 fields/);
});

test("a batch past the limit is matched only whole", async (t) => {
  const call = (id) => ({ jsonrpc: "2.0", id, method: "getA" });
  const server = await capped(t, [json(`POST ${X}`, { jsonrpc: "2.0", id: 1, result: "a" }, { post: call(1) })]);
  const ask = (count) => server.get("/x", { body: upTo(count).map(call) });
  assert.equal((await ask(LIMITS.batchCalls)).json().length, LIMITS.batchCalls);
  assert.equal((await ask(LIMITS.batchCalls + 1)).source, "miss");
});

test("a GraphQL document past the limit is compared as text", async (t) => {
  const query = (size, gap) => ({ query: `query A {${gap}a(b: "${"c".repeat(size)}") }` });
  for (const [size, isSame] of [
    [LIMITS.graphqlDocumentBytes - 100, true],
    [LIMITS.graphqlDocumentBytes, false],
  ]) {
    const server = await capped(t, [json(`POST ${X}`, 1, { post: query(size, " ") })]);
    assert.equal((await server.get("/x", { body: query(size, " ") })).source, "har");
    assert.equal((await server.get("/x", { body: query(size, "\n") })).source === "har", isSame);
  }
});

test("a message past the limit closes its socket, and no other", async (t) => {
  const server = await capped(t, [socket("ws://a.test/s", [["receive", "hi"]])]);
  const connect = () => webSocket(t, `ws://localhost:${server.port}/s`);
  const client = (await connect()).on("error", () => {});
  client.send(Buffer.alloc(LIMITS.messageBytes + 1));
  await once(client, "close");
  assert.equal(await (await connect()).next(), "hi");
});
