import assert from "node:assert/strict";
import test from "node:test";
import { Json } from "../../dist/core/messages/formats/json/tree.js";
import { valueBeyond } from "../../dist/core/model/collections/keys.js";

test("an edit keeps every other character", () => {
  const text = '\ufeff {"a\\"]" : [ 1e3 ,\n{"b":"}\\\\"} , [] ],"c":{ } }\r\n';
  const json = Json.parse(text);
  assert.equal(
    json.edited(({ value }) => value.source),
    text,
  );
  assert.equal(json.at(['a"]', "1", "b"]).source, '"}\\\\"');
  assert.equal(
    json.at(['a"]']).edited(({ name, value }) => (name === "1" ? undefined : value.source)),
    "[ 1e3 ,\n[] ]",
  );
  assert.equal(json.at(["c"]).with(['"d":1']), '{"d":1}');
  for (const bad of ["", "{", "[1,]", "<p>"]) assert.equal(Json.parse(bad), undefined);
});

test("a new key is of the recorded kind, and beyond them all", () => {
  const cases = [
    [["9", "10"], "9", "11"],
    [["9", "10"], '"9"', '"11"'],
    [["T-009", "T-002"], '"T-009"', '"T-010"'],
    [["5f1a0cff", "0a00aa00"], '"5f1a0cff"', '"5f1a0d00"'],
    [["a-tale", "the-end"], '"a-tale"', '"the-end-2"'],
    [["about", "post-9", "post-10"], '"about"', '"post-11"'],
  ];
  for (const [taken, sample, next] of cases) assert.equal(valueBeyond(taken, sample), next);
});
