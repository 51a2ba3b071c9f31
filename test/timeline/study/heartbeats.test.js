// What a page sends by itself takes no client past a save.
import assert from "node:assert/strict";
import test from "node:test";
import { AS_PAGE, as } from "../../support/asking.js";
import { entry, json, page, RECORDED_AT } from "../../support/har.js";
import { replay } from "../../support/servers.js";

const S = "https://a.test";
const FORM = "application/x-www-form-urlencoded";
const form = (path, post, body, options) =>
  entry(`POST ${S}${path}`, body, { post, postType: FORM, type: "application/json", ...options });
const shown = (text) => page(`${S}/doc`, `<p>${text}</p>`);
const toDoc = { status: 303, headers: { Location: "/doc" } };
const submit = (server, path, body) => server.get(path, as(FORM, body));
const read = async (server) => /<p>(.*)<\/p>/.exec((await server.get("/doc", { headers: AS_PAGE })).text)[1];

const BEATS = {
  "an acknowledgement": ["/ajax", "action=beat", () => '{"ok":true}'],
  "a count": ["/ajax", "action=beat&doc=7", (n) => `{"alive":true,"beats":${n}}`],
  "a 201": ["/ajax", "action=beat", () => "", { status: 201 }],
  "a redirect": ["/ajax", "action=beat", () => "", toDoc],
  "the save's own fields": ["/ajax", "step=beat&text=none", () => '{"ok":true}'],
  "the save's own fields and the time": ["/ajax", "step=beat&text=none", (n) => `{"at":${RECORDED_AT + n * 1000}}`],
  "the page's own URL": ["/doc", "action=beat", () => '{"ok":true}'],
};
const SAVES = {
  "a redirect": (path) => form(path, "step=save&text=new+words", "", toDoc),
  "an acknowledgement": (path) => form(path, "step=save&text=new+words", '{"ok":true}'),
  "a PUT": () => json(`PUT ${S}/text`, {}, { post: { text: "new words" } }),
};

for (const [beatName, [path, body, reply, options]] of Object.entries(BEATS))
  for (const [saveName, saveAt] of Object.entries(SAVES))
    for (const isReadBetween of [false, true])
      test(`a heartbeat with ${beatName} doesn't pass a save with ${saveName}${isReadBetween ? " that is read at once" : ""}`, async (t) => {
        const save = saveAt(path);
        const [first, second] = [1, 2].map((n) => form(path, body, reply(n), options));
        const rest = isReadBetween ? [shown("new words"), second] : [second, shown("new words")];
        const server = await replay(t, [shown("old"), first, save, ...rest]);
        assert.equal(await read(server), "old");
        await submit(server, path, body);
        await submit(server, path, body);
        assert.equal(await read(server), "old");
        const { method, url, postData } = save.request;
        await server.get(new URL(url).pathname, { method, ...as(postData.mimeType, postData.text) });
        assert.equal(await read(server), "new words");
      });

test("a form that is sent twice, and changes the page each time, still moves the client on", async (t) => {
  const add = form("/add", "item=7", "", toDoc);
  const server = await replay(t, [shown("0"), add, shown("1"), SAVES["a PUT"](), shown("1 new"), add, shown("2 new")]);
  const seen = [await read(server)];
  for (let round = 0; round < 2; round++) {
    await submit(server, "/add", "item=7");
    seen.push(await read(server));
  }
  assert.deepEqual(seen, ["0", "1", "2 new"]);
});

test("a repeated form stays a write if the write between doesn't account for the change", async (t) => {
  const add = form("/add", "item=7", "", toDoc);
  const server = await replay(t, [shown("0"), add, SAVES["a PUT"](), add, shown("2")]);
  assert.equal(await read(server), "0");
  await submit(server, "/add", "item=7");
  await submit(server, "/add", "item=7");
  assert.equal(await read(server), "2");
});

test("a repeated form stays a write if its own words show", async (t) => {
  const add = form("/doc", "step=save&text=hello+there", "", toDoc);
  const server = await replay(t, [
    shown("old"),
    add,
    SAVES["a redirect"]("/doc"),
    add,
    shown("hello there, new words"),
  ]);
  assert.equal(await read(server), "old");
  await submit(server, "/doc", "step=save&text=hello+there");
  assert.equal(await read(server), "hello there, new words");
});
