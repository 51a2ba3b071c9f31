import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import test from "node:test";
import * as fc from "fast-check";
import { serve } from "../support/cli.js";
import { caPem, connect, open, raw, rawSocket, readUntil, secure } from "../support/client.js";
import { damage, SEED } from "../support/damage.js";
import { folderWith, saveByRename } from "../support/files.js";
import { entry, har, socket } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const ENTRIES = [
  entry("http://a.test/x", "recorded"),
  entry("POST http://a.test/x", "posted", { post: "body" }),
  entry("http://a.test/big", "x".repeat(8e6)),
  socket("ws://a.test/s", [["receive", "hi"]]),
];
const head = (line, ...headers) => `${[line, "Host: localhost", ...headers].join("\r\n")}\r\n\r\n`;
const CLOSE = "Connection: close";
const UPGRADE = head(
  "GET /s HTTP/1.1",
  "Connection: Upgrade",
  "Upgrade: websocket",
  "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
  "Sec-WebSocket-Version: 13",
);

const ODD = {
  pipelining: [
    head("GET /x HTTP/1.1") + head("GET /none HTTP/1.1") + head("GET /x HTTP/1.1", CLOSE),
    /recorded[\s\S]*404[\s\S]*recorded$/,
  ],
  "Expect: 100-continue": [
    `${head("POST /x HTTP/1.1", "Expect: 100-continue", "Content-Length: 4", CLOSE)}body`,
    /^HTTP\/1.1 100[\s\S]*posted$/,
  ],
  "chunks with trailers": [
    `${head("POST /x HTTP/1.1", "Transfer-Encoding: chunked", CLOSE)}2\r\nbo\r\n2\r\ndy\r\n0\r\nX-Sum: 1\r\n\r\n`,
    /x-server-replay: har[\s\S]*posted$/,
  ],
  "HTTP/1.0 with no Host": ["GET /x HTTP/1.0\r\n\r\n", /recorded$/],
  "an offer to upgrade to h2c": [
    `${head("POST /x HTTP/1.1", "Connection: Upgrade, close", "Upgrade: h2c", "Content-Length: 4")}body`,
    /posted$/,
  ],
  "conflicting lengths": [
    head("POST /x HTTP/1.1", "Content-Length: 1", "Transfer-Encoding: chunked"),
    /^HTTP\/1.1 400/,
  ],
  "bad escapes": [head("GET /%E0%A4%A?%zz=%ff HTTP/1.1", CLOSE), /^HTTP\/1.1 404/],
  "a bad Host": ["GET /x HTTP/1.1\r\nHost: a b/c\r\nConnection: close\r\n\r\n", /^HTTP\/1.1 400/],
  "a target that is no path": [head("OPTIONS * HTTP/1.1", CLOSE), /^HTTP\/1.1 400/],
  "another scheme": [head("GET ftp://a.test/x HTTP/1.1", CLOSE), /^HTTP\/1.1 400/],
  "a CONNECT to no host": [head("CONNECT a.test:99999 HTTP/1.1"), /^HTTP\/1.1 400/],
  "garbage in place of TLS": [Buffer.from("16030100056761726261676521", "hex"), /^(?!HTTP)/],
  "garbage inside a tunnel": [`${head("CONNECT a.test:443 HTTP/1.1")}\x16\x03\x01\x00\x05garbage!`, /^HTTP\/1.1 200/],
  "garbage in place of frames": [`${UPGRADE}\xff\xff\xff\xff\xff`, /^HTTP\/1.1 101/],
};

for (const [name, [bytes, expected]] of Object.entries(ODD)) {
  test(`${name}: the server responds or closes, and the next request works`, async (t) => {
    const server = await replay(t, ENTRIES);
    assert.match(await raw(server.port, bytes), expected);
    assert.equal(await server.text("/x"), "recorded");
  });
}

test("clients that stall or vanish at any stage leave the others unharmed", async (t) => {
  const server = await replay(t, ENTRIES, { rules: [{ when: { url: "slow" }, delay: 60_000 }] });
  const stages = [
    "",
    "GET /x HT",
    `${head("POST /x HTTP/1.1", "Content-Length: 9")}half`,
    head("GET /big HTTP/1.1"),
    head("GET /x?slow HTTP/1.1").repeat(20),
    head("CONNECT a.test:443 HTTP/1.1"),
    "\x16\x03\x01",
    UPGRADE,
    UPGRADE.replace("/s", "/s?slow"),
    head("GET /__replay/events HTTP/1.1"),
  ];
  for (const leave of ["resetAndDestroy", "destroy", "end", "pause"]) {
    const clients = await Promise.all(stages.map(() => rawSocket(server.port)));
    for (const [index, client] of clients.entries()) client.write(stages[index]);
    assert.equal(await server.text("/x"), "recorded");
    for (const client of clients) client[leave]();
    assert.equal(await server.text("/x"), "recorded");
  }
  const session = http2.connect(`https://localhost:${server.port}`, { ca: caPem() }).on("error", () => {});
  for (const path of ["/big", "/x?slow"])
    session
      .request({ ":path": path })
      .on("error", () => {})
      .close(http2.constants.NGHTTP2_CANCEL);
  await once(
    session.request({ ":path": "/big" }).on("error", () => {}),
    "response",
  );
  session.destroy();
  assert.equal(await server.text("/x"), "recorded");
});

test("seeded damage to requests never gets a 5xx, and never stops the server", async (t) => {
  const server = await replay(t, ENTRIES, {
    mappings: [{ match: { regex: ".*/static/(.*)" }, path: `${folderWith()}/$1` }],
    rewriteOrigins: true,
  });
  const multipart = '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--';
  const requests = [
    `${head("POST http://a.test/x?a=%20&variables={} HTTP/1.1", "Content-Length: 19", "Origin: http://localhost")}{"query":"{a(b:1)}"}`,
    `${head("POST /x HTTP/1.1", `Content-Length: ${multipart.length}`)}${multipart}`,
    head("GET /static/a%2fb HTTP/1.1", "Range: bytes=1-2"),
    head("CONNECT a.test:443 HTTP/1.1"),
    UPGRADE,
  ];
  const survives = async (bytes) =>
    assert.doesNotMatch(await raw(server.port, bytes, { end: true }), /^HTTP\/1.1 50[03-9]/);
  await fc.assert(fc.asyncProperty(fc.oneof(...requests.map(damage)), survives), { seed: SEED, numRuns: 600 });
  assert.equal(await server.text("/x"), "recorded");
});

test("a slow reader holds back the live server, and a slow live server holds back the uploader", async (t) => {
  const CHUNK = Buffer.alloc(1 << 20);
  const MOST_CHUNKS = 128;
  const live = await upstream(t, (_, response) => response.flushHeaders());
  const server = await replay(t, [entry("http://a.test/x")], { proxy: live.url });
  /** Writes until many round trips through the server have brought no drain, and only then reads. */
  async function check(writer, reader) {
    let sent = 0;
    for (let idle = 0; sent < MOST_CHUNKS && idle < 20; idle++) {
      if (!writer.writableNeedDrain) {
        writer.write(CHUNK);
        [sent, idle] = [sent + 1, 0];
      }
      await server.get("/x");
    }
    assert.ok(sent < MOST_CHUNKS);
    writer.end();
    let received = 0;
    for await (const chunk of reader) received += chunk.length;
    assert.equal(received, sent * CHUNK.length);
  }
  const [[, download], reader] = await Promise.all([once(live, "request"), open(server.port, "/down")]);
  await check(download, reader);
  const uploader = http.request({ host: "127.0.0.1", port: server.port, method: "PUT", path: "/up", agent: false });
  uploader.on("error", () => {}).on("response", (response) => response.on("error", () => {}));
  uploader.flushHeaders();
  await check(uploader, (await once(live, "request"))[0]);
});

test("mixed requests with reloads under way get no wrong response, and leave no handle behind", {
  skip: !fs.existsSync("/proc/self/fd"),
}, async (t) => {
  const site = (version) =>
    har(Array.from({ length: 200 }, (_, id) => entry(`http://a.test/item?id=${id}`, `${id} v${version}`)));
  const cwd = folderWith({
    "a.har": site(0),
    "public/a.txt": "file",
    ".server-replay.json": {
      mappings: [{ match: "/s/", path: "public/" }],
      proxy: (await upstream(t, (_, response) => response.setHeader("connection", "close").end("live"))).url,
    },
  });
  const server = await serve(t, ["-q", "a.har"], { cwd });
  const handles = () => fs.readdirSync(`/proc/${server.child.pid}/fd`).length;
  const mixed = async (id) => {
    const texts = await Promise.all([`/item?id=${id % 200}`, "/s/a.txt", "/other"].map((path) => server.text(path)));
    assert.match(texts.join(), new RegExp(`^${id % 200} v\\d,file,live$`));
  };
  await mixed(0);
  const before = handles();
  let reloading = true;
  const load = Array.from({ length: 4 }, async () => {
    for (let id = 0; reloading; id++) await mixed(id);
  });
  for (let version = 1; version <= 5; version++) {
    saveByRename(cwd, "a.har", site(version));
    await server.printed(/Reloaded/);
  }
  reloading = false;
  await Promise.all(load);
  assert.equal(await server.text("/item?id=7"), "7 v5");
  // Sockets that clients have closed take the server a few turns to notice.
  for (let turns = 0; turns < 200 && handles() > before + 2; turns++) await server.get("/item?id=7");
  assert.ok(handles() <= before + 2);
});

test("close ends tunnels, streams and delayed requests", async (t) => {
  const server = await replay(t, ENTRIES, { rules: [{ when: { url: "slow" }, delay: 60_000 }] });
  await server.get("/__replay/ca.pem");
  const clients = [
    await secure(await connect(server.port, "a.test:443"), "a.test"),
    await rawSocket(server.port),
    await rawSocket(server.port),
  ];
  clients[1].write(head("GET /x?slow HTTP/1.1"));
  clients[2].write(UPGRADE);
  await readUntil(clients[2], "hi");
  await Promise.all([
    server.close(),
    ...clients.map((client) => new Promise((resolve) => client.resume().on("close", resolve))),
  ]);
  await assert.rejects(server.get("/x"), { code: "ECONNREFUSED" });
});
