import assert from "node:assert/strict";
import test from "node:test";
import { uuid } from "../support/asking.js";
import { browserTest, openPage } from "../support/browser.js";
import { folderWith, write } from "../support/files.js";
import { entry, json, page } from "../support/har.js";
import { freePort, replay } from "../support/servers.js";

const S = "https://a.test";
const script = (name, value) => entry(`${S}/${name}.js`, `seen.push("${value}")`, { type: "text/javascript" });
const PAGE = page(
  `${S}/`,
  `<script>seen = []</script>${["same", "turns", "mapped"].map((name) => `<script src="/${name}.js"></script>`).join("")}`,
);

browserTest("a browser keeps an asset, yet each kind of change shows at the next load", async (t) => {
  const [folder, port] = [folderWith({ "mapped.js": 'seen.push("mine")' }), await freePort(t)];
  const mappings = [{ match: "/mapped.js", path: `${folder}/mapped.js` }];
  const server = await replay(t, [PAGE, script("same", "a"), script("turns", "first"), script("turns", "second")], {
    port,
    mappings,
  });
  const tab = await openPage(t);
  const load = () => tab.goto(server.url).then(() => tab.evaluate("seen.join()"));
  assert.deepEqual([await load(), await load()], ["a,first,mine", "a,second,mine"]);
  assert.deepEqual(
    server
      .requests()
      .filter(({ url }) => url.endsWith("same.js"))
      .map(({ status }) => status),
    [200, 304],
  );
  write(folder, "mapped.js", 'seen.push("edit")');
  server.setRules([{ when: { url: "same" }, response: { body: 'seen.push("ruled")' } }]);
  assert.equal(await load(), "ruled,second,edit");
  await server.close();
  await replay(t, [PAGE, script("same", "b"), script("turns", "second")], {
    port,
    mappings,
    replacements: [{ match: "second", replace: "replaced" }],
  });
  assert.equal(await load(), "b,replaced,edit");
});

test("an asset's tag changes with a value that is bound in it", async (t) => {
  const server = await replay(t, [json(`PUT ${S}/items/${uuid("a")}`, 1), script("mine", uuid("a"))]);
  const load = (tag = "") => server.get("/mine.js", { headers: { "sec-fetch-dest": "script", "if-none-match": tag } });
  const { etag } = (await load()).headers;
  assert.equal((await load(etag)).status, 304);
  await server.get(`/items/${uuid("b")}`, { method: "PUT" });
  assert.equal((await load(etag)).text, `seen.push("${uuid("b")}")`);
});

test("pages, data, other clients and a chosen cache setting keep no-store", async (t) => {
  const entries = [PAGE, script("same", "a"), json(`${S}/data`, 1)];
  async function cachingOf(options, path, destination) {
    const headers = destination && { "sec-fetch-dest": destination };
    return (await (await replay(t, entries, options)).get(path, { headers })).headers["cache-control"];
  }
  assert.equal(await cachingOf({}, "/same.js", "script"), "no-cache");
  for (const ask of [
    [{}, "/", "document"],
    [{}, "/data", "empty"],
    [{}, "/same.js"],
    [{ cache: "no-store" }, "/same.js", "script"],
  ])
    assert.equal(await cachingOf(...ask), "no-store");
});
