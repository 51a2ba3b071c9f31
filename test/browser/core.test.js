import assert from "node:assert/strict";
import path from "node:path";
import zlib from "node:zlib";
import { build } from "esbuild";
import { browserTest, openPage } from "../support/browser.js";
import { askCore, coreFor, platform } from "../support/core.js";
import { ROOT, readJson } from "../support/files.js";
import { entry, har, json, page } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const EXAMPLE = path.join(ROOT, "example", "harbour.har");
const API = "https://api.harbour.test";

async function pageWithCore(t) {
  // For this platform, esbuild refuses any module of Node's.
  const { outputFiles } = await build({
    entryPoints: [path.join(ROOT, "test", "support", "core.js")],
    inject: [path.join(ROOT, "dist", "browser", "globals.js")],
    bundle: true,
    platform: "browser",
    globalName: "core",
    write: false,
  });
  const server = await upstream(t, (_, response) => response.setHeader("content-type", "text/html").end("<p>"));
  const tab = await openPage(t);
  await tab.goto(server.url);
  await tab.addScriptTag({ content: outputFiles[0].text });
  return tab;
}

const inBrowser = (tab, recorded, config, requests) =>
  tab.evaluate(
    async ([recorded, config, requests]) => {
      const replay = core.coreFor(recorded, { config });
      const responses = [];
      for (const request of requests) responses.push(await core.askCore(replay, request));
      return responses;
    },
    [recorded, config, requests],
  );

browserTest("in Chromium, the core gives the example's responses as the server does", async (t) => {
  const recorded = readJson(EXAMPLE);
  const requests = [
    ...recorded.log.entries.map(({ request }) => [request.method, request.url, request.postData?.text]),
    ["POST", `${API}/jobs`, '{"title":"Mend the nets"}'],
    ["PATCH", `${API}/jobs/3`, '{"done":true}'],
    ["GET", `${API}/jobs?done=false`],
    ["GET", `${API}/weather?callback=weather_z8y7x6`],
    ["GET", `${API}/tides?station=north-pier&days=2`],
    ["GET", `${API}/nowhere`],
  ];
  const server = await replay(t, EXAMPLE);
  const right = [];
  for (const [method, url, body] of requests) {
    const { status, source, text } = await server.get(url, { method, body: body && JSON.parse(body) });
    right.push({ status, source, text: source === "miss" ? "" : text });
  }
  assert.deepEqual([...new Set(right.map(({ source }) => source))].sort(), ["derived", "har", "miss", "nearest"]);
  const got = await inBrowser(await pageWithCore(t), recorded, {}, requests);
  assert.deepEqual(
    got.map(({ status, source, text }) => ({ status, source, text: source === "miss" ? "" : text })),
    right,
  );
});

browserTest("a browser's hashes, charsets, compression, streams and page scripts do what Node's do", async (t) => {
  const S = "https://a.test";
  const query = (id) => JSON.stringify({ query: `{ note(id: ${id}) { title } }` });
  const recorded = har([
    page(`${S}/`, "<!doctype html><title>Café</title>", { type: "text/html; charset=windows-1252" }),
    entry(`${S}/packed`, zlib.gzipSync("plain"), { headers: { "Content-Encoding": "gzip" } }),
    entry(`${S}/events`, "data: one\n\n", { type: "text/event-stream" }),
    json(`POST ${S}/graphql`, { data: { note: { title: "rent" } } }, { post: query(1) }),
  ]);
  const config = {
    deterministic: true,
    replacements: [{ match: "one", replace: "two" }],
    rules: [{ when: { url: "/down" }, respond: { status: 503, body: { var: "request.parsedUrl.query.why" } } }],
  };
  const requests = [
    ["GET", `${S}/`, "", { "sec-fetch-dest": "document" }],
    ["GET", `${S}/packed`],
    ["GET", `${S}/events`],
    ["POST", `${S}/graphql`, query(1)],
    ["POST", `${S}/graphql`, query(2)],
    ["GET", `${S}/down?why=a+storm`],
  ];
  const [tab, inNode, right] = [await pageWithCore(t), coreFor(recorded, { config }), []];
  for (const request of requests) right.push(await askCore(inNode, request));
  assert.deepEqual([right[1].text, right[2].text, right[5].text], ["plain", "data: two\n\n", "a storm"]);
  assert.deepEqual(await inBrowser(tab, recorded, config, requests), right);

  const digests = ({ hash, hmacSha256, crc32 }) => {
    const key = hash("md5", "é");
    const hashes = ["sha1", "sha256", "sha384", "sha512"].map((name) => hash(name, key));
    return [crc32(key), ...[key, hmacSha256(key, "é"), ...hashes].map((bytes) => bytes.toString("hex"))];
  };
  assert.deepEqual(await tab.evaluate(`(${digests})(core.platform)`), digests(platform));
});
