import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { JsonShape, shapeChanges } from "../../dist/core/messages/formats/json/shape.js";

const changes = (before, after) =>
  shapeChanges(new JsonShape().add(before), new JsonShape().add(after)).map(({ text }) => text);

test("a removed field, a changed type and a new field are named by their paths", () => {
  for (const [before, after, expected] of [
    [{ items: [{ id: 1, title: "a" }] }, { items: [{ id: 2 }] }, ["items[].title removed"]],
    [[{ id: 1 }], [{ id: "1" }, { id: 2 }], ["[].id changed from number to string"]],
    [[1], { items: [1] }, ["the body changed from list to object"]],
    [{ a: { b: { c: 1 } } }, { a: { d: 1 } }, ["a.b removed", "a.d added"]],
    [
      { base64EncodedSha256Hash: 1, s3BucketV2Name: 1 },
      {},
      ["base64EncodedSha256Hash removed", "s3BucketV2Name removed"],
    ],
    [{ type: "book", title: "a" }, { type: "pen" }, ["title removed"]],
    [{ a: null }, {}, ["a removed"]],
    [{ 17: { name: "a" } }, { 18: {} }, ["*.name removed"]],
    [
      { address1: "", sha256: "", "2fa": true, x509: 1 },
      { x509: 1 },
      ["address1", "sha256", "2fa"].map((name) => `${name} removed`),
    ],
  ])
    assert.deepEqual(changes(before, after), expected);
});

test("ordinary differences of data are left alone", () => {
  for (const [before, after] of [
    [
      { n: 1, s: "a", b: true },
      { n: 2.5, s: "", b: false },
    ],
    [{ items: [{ id: 1 }] }, { items: [] }],
    [{ items: [] }, { items: [{ id: 1 }] }],
    [[{ id: 1, note: "x" }, { id: 2 }], [{ id: 3 }]],
    [[{ id: 1, note: "x" }], [{ id: 3 }, { id: 4, note: "y" }]],
    [
      { owner: { name: "a" }, next: "p2" },
      { owner: null, next: null },
    ],
    [{ owner: null }, { owner: { name: "a" } }],
    [[1, "a"], ["b"]],
    [{ top: { __typename: "Post", title: "a" } }, { top: { __typename: "Advert" } }],
    [[{ type: "txt", text: "a" }], [{ type: "img", url: "b" }]],
    [{ "-NxAbCdEfGhIjKlMnOpQ": {} }, { "-NyQrStUvWxYzAbCdEfG": {} }],
    [{ "hello-world": { slug: "hello-world" } }, {}],
    [{ "2020-01-01": 1 }, { "2026-03-04": 2 }],
    [{ u1: { id: "u1" } }, { u2: { id: "u2" } }],
    [{ "User:1": {}, "/a/b": {}, "ann@a.test": {} }, {}],
    [{ "3f2c9a1e-7b4d-4c8a-9e21-5d6f7a8b9c0d": 1 }, { a1b2c3d4e5f6a7b8c9d0e1f2: 1 }],
  ])
    assert.deepEqual(changes(before, after), [], JSON.stringify(before));
});

test("no document differs from itself, however deep", async () => {
  await fc.assert(
    fc.property(fc.jsonValue(), (value) => !changes(value, value).length),
    { seed: 1 },
  );
  const deep = JSON.parse(`${"[".repeat(50_000)}${"]".repeat(50_000)}`);
  assert.deepEqual(changes(deep, deep), []);
});
