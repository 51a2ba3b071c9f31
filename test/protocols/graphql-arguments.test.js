import assert from "node:assert/strict";
import test from "node:test";
import { parseRequest } from "../../dist/core/messages/protocols/index.js";
import { inlineArgumentsOf } from "../../dist/core/messages/protocols/rpc/graphql-arguments.js";

function argumentsIn(query) {
  const address = { scheme: "https", host: "a.test", path: "/graphql", search: "" };
  const { fields } = parseRequest({
    method: "POST",
    address,
    headers: {},
    body: Buffer.from(JSON.stringify({ query })),
  });
  return fields.flatMap(inlineArgumentsOf).map(({ name, text }) => `${name}=${text}`);
}

test("the values that are written into a document are its arguments, also in objects and lists", () => {
  assert.deepEqual(argumentsIn('mutation { tag(id: 7, input: { label: "a : b", kinds: [RED, BLUE] }) { id } }'), [
    "id=7",
    "label=a : b",
    "kinds=RED",
    "kinds=BLUE",
  ]);
});

test("aliases, variables, their types and a search's words are no arguments", () => {
  for (const query of [
    "query Note($id: ID!, $first: Int = 3) { note(id: $id) { id } }",
    "{ noteId: id }",
    "query Notes($id: ID) { notes(where: { id: $id }) { ownerId: id } }",
    "owner id : 7 ",
  ])
    assert.deepEqual(argumentsIn(query), [], query);
});

test("a document that the parser rejects, or that is too deep for it, is still read", () => {
  assert.deepEqual(argumentsIn('query N($a: ID) { note(id: "n1") { title! ? } }'), ["id=n1"]);
  assert.deepEqual(argumentsIn(`{ note(id: 7) ${"{ a ".repeat(20_000)}${"}".repeat(20_001)}`), ["id=7"]);
});
