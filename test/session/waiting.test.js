import assert from "node:assert/strict";
import test from "node:test";
import { serve } from "../support/cli.js";
import { fileWith } from "../support/files.js";
import { har, json } from "../support/har.js";

test("the log says that a response waits for a PUT, and doesn't suggest that a PUT may only read", async (t) => {
  const url = "https://a.test/theme";
  const entries = [json(url, "light"), json(`PUT ${url}`, {}, { post: { to: "dark" } }), json(url, "dark")];
  const server = await serve(t, [fileWith("a.har", har(entries))]);
  assert.deepEqual([await server.text("/theme"), await server.text("/theme")], ['"light"', '"light"']);
  const [line] = await server.printed(/waiting .*\n/);
  assert.match(line, /GET \S*\/theme gets its next response only after PUT \S*\/theme.* add --sequence order\.\n/);
  assert.doesNotMatch(line, /only reads/);
  await server.get("/theme", { method: "PUT", body: { to: "dark" } });
  assert.equal(await server.text("/theme"), '"dark"');
});
