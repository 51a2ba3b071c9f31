import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import test from "node:test";
import zlib from "node:zlib";
import { WebSocketServer } from "ws";
import { verdict } from "../support/asking.js";
import { serve } from "../support/cli.js";
import { open, read, readUntil, webSocket } from "../support/client.js";
import { folderWith, readJson } from "../support/files.js";
import { entry } from "../support/har.js";
import { assertValidHar, recording } from "../support/recording.js";
import { replay, sendJson, upstream } from "../support/servers.js";

const counting = (_, response, call) => response.end(`call ${call}`);

test("1,000 concurrent requests over 10 URLs cost 10 calls, and work again with the API gone", async (t) => {
  const server = await recording(t, (request, response, call) =>
    sendJson(response, request.url, call > 10 ? 429 : 200),
  );
  const agent = new http.Agent({ keepAlive: true, maxSockets: 200 });
  t.after(() => agent.destroy());
  const flood = (target) =>
    Promise.all(
      Array.from({ length: 1000 }, async (_, index) => {
        const got = await target.get(`/item/${index % 10}`, { agent });
        assert.deepEqual([got.status, got.json()], [200, `/item/${index % 10}`]);
      }),
    );
  await flood(server);
  assert.equal(server.live.calls.length, 10);
  await server.live.stop();
  await flood(await server.restart());
  assert.equal(server.entries().length, 10);
});

test("a slow response is shared too, outlives the client that asked first, and is not shared across credentials", async (t) => {
  const waiting = [];
  const server = await recording(t, (request, response) =>
    waiting.push(response.writeHead(200).write(`${request.headers.authorization} `) && response),
  );
  const ask = (authorization) => open(server.port, "/me", { headers: { authorization } });
  (await ask("ann")).destroy();
  const replies = [await ask("ann"), await ask("bob")];
  for (const response of waiting) response.end("done");
  assert.deepEqual(
    (await Promise.all(replies.map(read))).map((got) => got.text),
    ["ann done", "bob done"],
  );
  assert.equal(server.live.calls.length, 2);
});

test("the file is plain HAR 1.2 with the live server's own responses, decoded and readable", async (t) => {
  const image = randomBytes(300);
  const server = await recording(
    t,
    (request, response) => {
      if (request.url === "/logo") response.writeHead(200, { "content-type": "image/png" }).end(image);
      else if (request.url === "/moved") response.writeHead(302, { location: "/logo" }).end();
      else
        response
          .writeHead(200, { "content-type": "text/plain", "content-encoding": "gzip" })
          .end(zlib.gzipSync("old é"));
    },
    { replacements: [{ match: "old", replace: "new" }] },
  );
  const asks = [["/text?a[]=1|2"], ["/logo"], ["/moved"], ["/upload", { body: image }], ["https://named.test/x"]];
  for (const [target, options] of asks) await server.get(target, options);
  assert.equal(await server.text("/text?a[]=1|2"), "new é");
  await server.close();
  assertValidHar(readJson(server.record));
  const [text, , , , named] = server.entries();
  assert.deepEqual(
    [text.response.content.text, text.request.url, named.request.url],
    ["old é", `${server.live.url}/text?a[]=1|2`, "https://named.test/x"],
  );
  const offline = await replay(t, server.record, { match: "exact" });
  for (const [target, options] of asks) assert.equal((await offline.get(target, options)).source, "har", target);
  assert.deepEqual((await offline.get("/logo")).bytes, image);
  assert.deepEqual(fs.readdirSync(path.dirname(server.record)), ["api.har"]);
});

test("--record alone passes through, over HTTPS too", async (t) => {
  const live = await upstream(t, counting, { tls: "localhost" });
  const server = await replay(t, [], { record: path.join(folderWith(), "new", "api.har"), insecure: true });
  assert.deepEqual([await server.text(`${live.url}/x`), await server.text(`${live.url}/x`)], ["call 1", "call 1"]);
});

test("what is recorded under a --proxy with a path is found again, beside another HAR", async (t) => {
  const live = await upstream(t, counting);
  const server = await replay(t, [entry("https://a.test/", "", { type: "text/html" })], {
    proxy: `${live.url}/v2`,
    record: path.join(folderWith(), "api.har"),
  });
  assert.deepEqual([await server.text("/x"), await server.text("/x")], ["call 1", "call 1"]);
});

test("a read after a forwarded write is asked again, and the file replays that story", async (t) => {
  const server = await recording(t, counting, { watch: true });
  const story = async (target) => {
    const received = [];
    for (const method of ["GET", "GET", "PUT", "GET", "GET", "PUT", "GET"])
      received.push((await target.text("/cart", { method })).slice(5));
    return received.join("");
  };
  assert.equal(await story(server), "1123345");
  assert.equal(await story(await server.restart()), "1123345");
  assert.equal(server.live.calls.length, 5);
});

test("a GraphQL query is shared like a read, and doesn't make others stale", async (t) => {
  const server = await recording(t, counting);
  const ask = (query) => server.text("/graphql", { body: { query } });
  assert.deepEqual(
    [...(await Promise.all([ask("{ a }"), ask("{ a }")])), await ask("{ b }"), await ask("{ a }")],
    ["call 1", "call 1", "call 2", "call 1"],
  );
  await ask("mutation { change }");
  assert.equal(await ask("{ a }"), "call 4");
});

test("--refresh asks again once, replaces that response alone, and keeps it if the live server fails", async (t) => {
  let status = 200;
  const first = await recording(t, (_, response, call) => response.writeHead(status).end(`call ${call}`));
  for (const url of ["/a", "/b", "/c"]) await first.get(url);
  const server = await first.restart({ refresh: true });
  assert.deepEqual([await server.text("/a"), await server.text("/a")], ["call 4", "call 4"]);
  assert.equal(await (await replay(t, server.record)).text("/a"), "call 4");
  status = 429;
  assert.equal(await verdict(server, "/b"), "nearest call 2");
  await server.close();
  assert.deepEqual(
    server.entries().map((one) => one.response.content.text),
    ["call 4", "call 2", "call 3"],
  );
  assertValidHar(readJson(server.record));
});

test("429 and 5xx are passed on but not kept, unless recordSkipStatus says otherwise", async (t) => {
  for (const [options, kept] of [
    [{}, [404]],
    [{ recordSkipStatus: ["4xx", 500] }, [503]],
  ]) {
    const server = await recording(
      t,
      (request, response) => response.writeHead(Number(request.url.slice(1))).end("x"),
      options,
    );
    for (const status of [404, 429, 500, 503]) assert.equal((await server.get(`/${status}`)).status, status);
    assert.deepEqual(
      server.entries().map((one) => one.response.status),
      kept,
    );
  }
});

test("a conditional request leaves a whole body in the file", async (t) => {
  const server = await recording(t, (request, response) =>
    response.writeHead(request.headers["if-none-match"] ? 304 : 200, { etag: '"1"' }).end("body"),
  );
  assert.equal(await server.text("/x", { headers: { "if-none-match": '"1"' } }), "body");
  assert.equal(server.entries()[0].response.content.text, "body");
});

test("a response that was cut short is not kept, whether it came quickly or slowly", async (t) => {
  const server = await recording(t, (request, response) => {
    if (request.url === "/quick")
      response.writeHead(200, { "content-length": 100 }).write("part", () => response.destroy());
    else response.write("part");
  });
  assert.equal((await server.get("/quick")).status, 502);
  const slow = await open(server.port, "/slow");
  server.live.calls[1].socket.destroy();
  await assert.rejects(read(slow));
  await server.close();
  assert.deepEqual(server.entries(), []);
});

test("a body with no length is kept if its connection is closed, and not if it is reset, early or late", async (t) => {
  const server = await recording(t, ({ url, socket }) =>
    socket.write("HTTP/1.1 200 OK\r\n\r\npart", () => {
      if (url === "/closed") socket.end();
      if (url === "/early") socket.resetAndDestroy();
    }),
  );
  assert.equal(await verdict(server, "/closed"), "live part");
  assert.equal((await server.get("/early")).status, 502);
  const late = await open(server.port, "/late");
  server.live.calls.at(-1).socket.resetAndDestroy();
  await assert.rejects(read(late));
  await server.close();
  assert.deepEqual(
    server.entries().map(({ request }) => new URL(request.url).pathname),
    ["/closed"],
  );
});

test("an event stream is kept up to its last whole event, or to its end", async (t) => {
  const server = await recording(t, (request, response) =>
    response
      .writeHead(200, { "content-type": "text/event-stream" })
      [request.url === "/ends" ? "end" : "write"](`id: 1\ndata: é\n\n${request.url === "/ends" ? "" : "data: half"}`),
  );
  await server.get("/ends");
  await readUntil(
    (await open(server.port, "/open")).on("error", () => {}),
    "half",
  );
  await server.close();
  assertValidHar(readJson(server.record));
  const offline = await replay(t, server.record);
  assert.equal(await offline.text("/ends"), "id: 1\ndata: é\n\n");
  assert.equal(
    await readUntil(
      (await open(offline.port, "/open")).on("error", () => {}),
      "\n\n",
    ),
    "id: 1\ndata: é\n\n",
  );
});

for (const ending of ["the client closes it", "the server stops"]) {
  test(`a WebSocket is kept when ${ending}`, async (t) => {
    const server = await recording(t);
    new WebSocketServer({ server: server.live }).on("connection", (socket) =>
      socket.on("message", (data) => socket.send(data)).send("welcome"),
    );
    const talk = async ({ port }) => {
      const client = await webSocket(t, `ws://localhost:${port}/ws`);
      assert.equal(await client.next(), "welcome");
      client.send(Buffer.from([255, 0]));
      assert.deepEqual(await client.next(), Buffer.from([255, 0]));
      return client;
    };
    const client = await talk(server);
    if (ending.includes("client")) {
      client.close();
      await once(client, "close");
    } else await server.close();
    assertValidHar(readJson(server.record));
    await talk(await replay(t, server.record));
  });
}

test("a recorded 401 doesn't serve a request that brings other credentials", async (t) => {
  const server = await recording(t, (request, response) =>
    response.writeHead(request.headers.authorization ? 200 : 401).end("x"),
  );
  const statuses = async (target) => {
    const seen = [];
    for (const headers of [{}, { authorization: "Bearer dummy-token" }, {}, { authorization: "Bearer dummy-token" }])
      seen.push((await target.get("/me", { headers })).status);
    return seen;
  };
  assert.deepEqual(await statuses(server), [401, 200, 401, 200]);
  assert.deepEqual([await statuses(await server.restart()), server.live.calls.length], [[401, 200, 401, 200], 2]);
});

test("under --refresh, neither a HEAD nor a range takes the place of a whole body", async (t) => {
  const first = await recording(t, (request, response, call) =>
    request.headers.range
      ? response.writeHead(206, { "content-range": "bytes 0-0/6" }).end("c")
      : response.end(`call ${call}`),
  );
  await first.get("/x");
  const server = await first.restart({ refresh: true });
  await server.get("/x", { method: "HEAD" });
  await server.get("/x", { headers: { range: "bytes=0-0" } });
  await server.close();
  assert.deepEqual(
    server.entries().map(({ response }) => response.content.text),
    ["call 2"],
  );
});

test("the log says once why a 5xx is not recorded", async (t) => {
  const live = await upstream(t, (_, response) => response.writeHead(500).end());
  const server = await serve(t, ["--proxy", live.url, "--record", "a.har"]);
  for (const path of ["/a", "/b"]) await server.get(path);
  const { output } = await server.stop();
  assert.equal(output.match(/status 500 is not recorded\. To record it, change "recordSkipStatus"/g).length, 1);
});
