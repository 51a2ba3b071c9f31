import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { bodyFields } from "../../dist/core/messages/formats/fields.js";
import { editProtobuf } from "../../dist/core/messages/formats/protobuf.js";
import { as, frame, message, posted, verdict, verdicts } from "../support/asking.js";
import { damage, SEED } from "../support/damage.js";
import { entry } from "../support/har.js";
import { BODIES } from "../support/large-inputs.js";
import { replay } from "../support/servers.js";

const U = "https://a.test/u";

/** The type; a body for an id and a time; and that body for id 2 and time 5 in another layout. */
const FORMATS = {
  XML: [
    "text/xml",
    (id, at) => `<a:q xmlns:a="urn:a" at="${at}"><a:id>${id}</a:id><t>x &amp; y</t></a:q>`,
    `<?xml version="1.0"?>\n<q xmlns="urn:a" at='5'>\n <t><![CDATA[x & y]]></t>\n <id>2</id>\n</q>\n`,
    "@at",
  ],
  NDJSON: [
    "application/x-ndjson",
    (id, at) => `{"index":"a"}\n{"id":${id},"at":${at}}\n`,
    '{ "index": "a" }\r\n{"at":5,"id":2}',
    "at",
  ],
  protobuf: [
    "application/x-protobuf",
    (id, at) =>
      message(
        [
          1,
          [
            [1, id],
            [2, "x"],
          ],
        ],
        [2, at],
      ),
    message(
      [2, 5],
      [
        1,
        [
          [2, "x"],
          [1, 2],
        ],
      ],
    ),
    "2",
  ],
  "gRPC-web": [
    "application/grpc-web+proto",
    (id, at) => frame(message([1, id], [2, at])),
    frame(message([2, 5], [1, 2])),
    "2",
  ],
  "JSON in a form": [
    "application/x-www-form-urlencoded",
    (id, at) => `f=${encodeURIComponent(`{"id":${id},"at":${at}}`)}`,
    'f={"at":5,+"id":2}',
    "f.at",
  ],
};

for (const [name, [type, make, relaid, timeField]] of Object.entries(FORMATS)) {
  test(`${name} is compared by field`, async (t) => {
    const entries = [1, 2].map((id) => entry(`POST ${U}`, String(id), posted(type, Buffer.from(make(id, 5)))));
    const server = await replay(t, entries);
    assert.deepEqual(await verdicts(server, [U, as(type, relaid)], [U, as(type, make(2, 6))]), ["har 2", "nearest 2"]);
    assert.match((await server.get(U, as(type, make(2, 6)))).headers["x-server-replay-why"], /: asked 6, recorded 5\)/);
    assert.equal(
      await verdict(await replay(t, entries, { matching: { ignoreBody: [timeField] } }), U, as(type, make(2, 6))),
      "har 2",
    );
  });

  test(`damaged ${name} never throws`, async () => {
    const survives = (bytes) => {
      assert.ok(Array.isArray(bodyFields(bytes, type, false)));
      assert.equal(
        editProtobuf(bytes, type, (text) => text),
        bytes,
      );
    };
    await fc.assert(fc.property(damage(make(1, 5)), survives), { seed: SEED, numRuns: 500 });
  });
}

for (const [name, [type, make]] of Object.entries(BODIES)) {
  test(`a damaged body of ${name} gets a response`, async (t) => {
    const server = await replay(t, [entry(`POST ${U}`, "ok", posted(type, Buffer.from(make(10))))]);
    for (const bytes of await fc.sample(damage(make(10)), { seed: SEED, numRuns: 100 }))
      assert.match((await server.get(U, as(type, bytes))).source, /^(?:har|nearest|miss)$/);
    assert.equal(await verdict(server, U, as(type, make(10))), "har ok");
  });
}

test("small negative integers of 64 bits differ, and so does text with a space at its end", async (t) => {
  const sfixed64 = (number) => Buffer.concat([Buffer.of(9), Buffer.from(BigInt64Array.of(BigInt(number)).buffer)]);
  for (const [type, ...bodies] of [
    ["application/x-protobuf", sfixed64(-1), sfixed64(-2)],
    ["text/xml", "<q>new</q>", "<q>new </q>"],
  ]) {
    const server = await replay(t, [entry(`POST ${U}`, "ok", posted(type, Buffer.from(bodies[0])))]);
    assert.deepEqual(await verdicts(server, ...bodies.map((body) => [U, as(type, body)])), ["har ok", "nearest ok"]);
  }
});

test("JSON in a query is compared by field", async (t) => {
  const server = await replay(
    t,
    [1, 2].map((id) => entry(`${U}?filter={"id":${id},"on":true}`, String(id))),
  );
  assert.equal(await verdict(server, `${U}?filter={"on":true,"id":2}`), "har 2");
});

test("XML's own entities are never expanded, and what is too deep or ill-formed is compared as bytes", () => {
  const laughs = '<!DOCTYPE a [<!ENTITY b "bbbb"><!ENTITY c "&b;&b;&b;">]><a>&c;</a>';
  for (const text of [laughs, `${"<a>".repeat(100_000)}${"</a>".repeat(100_000)}`, "<a><b></a>"]) {
    const [only, ...others] = bodyFields(Buffer.from(text), "text/xml", false);
    assert.deepEqual([only.location, others], ["body", []]);
  }
});

test("binary bodies that the exporter ruined into the same text are a guess, and one alone is not", async (t) => {
  const type = "application/octet-stream";
  const ruined = (path, served, text) => entry(`POST ${U}${path}`, served, { post: text, postType: type });
  const server = await replay(t, [
    ruined("", "first", "\x01\ufffd"),
    ruined("", "second", "\x01\ufffd"),
    ruined("", "third", "\x02\ufffd"),
  ]);
  const ask = (...bytes) => [U, as(type, Buffer.from(bytes))];
  assert.deepEqual(await verdicts(server, ask(1, 0xfe), ask(2, 0xff)), ["nearest first", "har third"]);
  assert.equal((await server.get(...ask(3, 0xff))).source, "nearest");
});
