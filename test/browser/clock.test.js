import assert from "node:assert/strict";
import test from "node:test";
import { browserTest, openPage, printedFlags } from "../support/browser.js";
import { serve } from "../support/cli.js";
import { fileWith } from "../support/files.js";
import { entry, har, json, page, RECORDED_AT, script } from "../support/har.js";
import { jwt } from "../support/secrets.js";
import { replay } from "../support/servers.js";
import { at } from "../support/timeline.js";

const HOUR = 3_600_000;
const ENTRIES = [
  at(
    0,
    page("https://a.test/", "<!doctype html><p>hi", {
      headers: { "Content-Security-Policy": "script-src 'self'; worker-src 'self' blob:" },
    }),
  ),
  at(
    1,
    script(
      "https://a.test/worker.js",
      '"use strict"; onmessage = function () { postMessage([Date.now(), (function () { return this; })() === undefined]); };',
    ),
  ),
  at(2, json("https://a.test/token", jwt({ exp: (RECORDED_AT + HOUR) / 1000 }))),
  at(1800, entry("POST https://a.test/later")),
  at(1801, entry(`https://a.test/sales?to=${RECORDED_AT}`)),
];

for (const isProxied of [true, false]) {
  browserTest(
    `--clock recorded runs in pages and workers, and jumps with the timeline, ${isProxied ? "through the proxy" : "with no proxy"}`,
    async (t) => {
      const server = await serve(t, [fileWith("a.har", har(ENTRIES)), "--clock", "recorded"]);
      await server.printed(/--proxy-server.*\n/);
      const tab = await openPage(t, { flags: isProxied ? printedFlags(server) : [] });
      await tab.goto(isProxied ? "https://a.test/" : server.url);
      const minutes = async (read) => Math.floor(((await tab.evaluate(read)) - RECORDED_AT) / 60_000);
      assert.equal(await minutes(() => Date.parse(new Date().toISOString())), 0);
      const workers = await tab.evaluate(() => {
        const blob = URL.createObjectURL(new Blob(["onmessage = () => postMessage([Date.now(), true])"]));
        const ask = (url) =>
          new Promise((resolve) =>
            Object.assign(new Worker(url), { onmessage: ({ data }) => resolve(data) }).postMessage(0),
          );
        return Promise.all(["/worker.js", blob].map(ask));
      });
      assert.deepEqual(
        workers.map(([now, isStrict]) => [now - RECORDED_AT < 60_000, isStrict]),
        [
          [true, true],
          [true, true],
        ],
      );
      assert.equal(await minutes(() => fetch("/later", { method: "POST" }).then(() => Date.now())), 30);
      await tab.evaluate(() =>
        Reflect.set(document, "cookie", `kept=1; expires=${new Date(Date.now() + 3_600_000).toUTCString()}`),
      );
      await tab.reload();
      assert.deepEqual([await minutes(() => Date.now()), await tab.evaluate(() => document.cookie)], [30, "kept=1"]);
    },
  );
}

test("the clock is suggested once, for a JWT that has expired or for times that have moved, and for nothing else", async (t) => {
  const hints = async (targets, flags = []) => {
    const server = await serve(t, [fileWith("a.har", har(ENTRIES)), ...flags]);
    for (const target of targets) await server.get(target);
    return (await server.stop()).stdout.match(/.*add --clock recorded/g) ?? [];
  };
  assert.match((await hints(["/token", "/token"])).join("|"), /^A replayed JWT has expired[^|]*$/);
  assert.match((await hints([`/sales?to=${Date.now()}`])).join(), /times in the requests have moved/);
  assert.deepEqual(
    [await hints(["/", `/sales?to=${RECORDED_AT + 1}`]), await hints(["/token"], ["--clock", "recorded"])],
    [[], []],
  );
});

test("--clock recorded leaves a wasm module as it is, and doesn't move on to its time", async (t) => {
  const bytes = Buffer.from("\0asm\x01\0\0\0");
  const wasm = at(900, entry("https://a.test/engine.wasm", bytes, { type: "application/wasm" }));
  const server = await replay(t, [...ENTRIES, wasm], { clock: "recorded" });
  const minutesOf = ({ headers }) => Math.floor((headers["x-server-replay-clock"] - RECORDED_AT) / 60_000);
  for (const destination of ["empty", "worker"]) {
    const got = await server.get("/engine.wasm", { headers: { "sec-fetch-dest": destination } });
    assert.deepEqual([got.bytes, got.headers["content-type"], minutesOf(got)], [bytes, "application/wasm", 0]);
  }
  assert.equal(minutesOf(await server.get("/later", { method: "POST" })), 30);
});
