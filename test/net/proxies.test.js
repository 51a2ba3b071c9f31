import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import path from "node:path";
import test from "node:test";
import { pathToFileURL } from "node:url";
import { WebSocketServer } from "ws";
import { Certificates } from "../../dist/node/net/certificates.js";
import { agentFor } from "../../dist/node/net/upstream/dial.js";
import { Proxies } from "../../dist/node/net/upstream/proxies.js";
import { serve } from "../support/cli.js";
import { caPem, connect, readUntil, webSocket } from "../support/client.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, har } from "../support/har.js";
import { freePort, listening, replay, upstream } from "../support/servers.js";

function carry(socket, port, greeting) {
  const far = net.connect(port, "127.0.0.1", () => {
    socket.write(greeting);
    socket.pipe(far).pipe(socket);
  });
  far.on("error", () => socket.destroy());
  socket.on("close", () => far.destroy());
}

/** Takes every host for this machine. It wants ann's password. */
async function httpProxy(t, scheme = "http") {
  const server =
    scheme === "https" ? https.createServer(await new Certificates({}).for("localhost")) : http.createServer();
  const isAllowed = ({ method, url, headers }) =>
    server.asked.push(`${method} ${url}`) && headers["proxy-authorization"] === `Basic ${btoa("ann:p@ss")}`;
  server.asked = [];
  server.on("request", (request, response) =>
    response.writeHead(isAllowed(request) ? 200 : 407).end(`handed over ${request.headers.host}`),
  );
  server.on("connect", (request, socket) =>
    isAllowed(request)
      ? carry(socket, request.url.split(":")[1], "HTTP/1.1 200 OK\r\n\r\n")
      : socket.end("HTTP/1.1 407 No\r\n\r\n"),
  );
  await listening(t, server, scheme);
  return Object.assign(server, { withPassword: server.url.replace("//", "//ann:p%40ss@") });
}

async function socksProxy(t) {
  const server = net.createServer(async (socket) => {
    await once(socket, "data");
    socket.write(Buffer.of(5, 0));
    const [request] = await once(socket, "data");
    server.asked.push(request.toString("latin1", 5, request.length - 2));
    carry(socket, request.readUInt16BE(request.length - 2), Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
  });
  server.asked = [];
  return Object.assign(await listening(t, server, "socks5"), { withPassword: server.url });
}

for (const [name, start] of Object.entries({
  HTTP: httpProxy,
  HTTPS: (t) => httpProxy(t, "https"),
  SOCKS: socksProxy,
})) {
  test(`requests, WebSockets and tunnels go through an upstream proxy for ${name}`, async (t) => {
    const [proxy, secure, plain] = [
      await start(t),
      await upstream(t, undefined, { tls: "api.test" }),
      await upstream(t),
    ];
    new WebSocketServer({ server: secure }).on("connection", (socket) => socket.send("welcome"));
    const cwd = folderWith({ ".server-replay.json": { tunnel: ["pass.test"] } });
    const server = await serve(
      t,
      ["--proxy", `https://api.test:${secure.port}`, "--upstream-proxy", proxy.withPassword],
      { cwd, env: { NODE_EXTRA_CA_CERTS: fileWith("ca.pem", caPem()) } },
    );
    assert.deepEqual([await server.text("/a"), await server.text("/b")], ["live /a", "live /b"]);
    assert.equal(await (await webSocket(t, `ws://localhost:${server.port}/ws`)).next(), "welcome");
    const tunnel = await connect(server.port, `pass.test:${plain.port}`);
    tunnel.write("GET /c HTTP/1.1\r\nHost: x\r\n\r\n");
    await readUntil(tunnel, "live /c");
    assert.deepEqual(
      proxy.asked.map((line) => /\w+\.test/.exec(line)[0]),
      ["api.test", "pass.test"],
    );
  });
}

test("the environment names a proxy, but not for loopback, for NO_PROXY, under none, or offline", async (t) => {
  const [proxy, live] = [await httpProxy(t), await upstream(t)];
  const env = { HTTP_PROXY: proxy.withPassword, NO_PROXY: "0.0.0.0" };
  const server = await serve(t, ["--passthrough"], { env });
  assert.equal(await server.text("http://api.test/a?b"), "handed over api.test");
  for (const host of ["127.0.0.1", "0.0.0.0"])
    assert.equal(await server.text(`http://${host}:${live.port}/x`), "live /x");
  const without = await serve(t, ["--passthrough", "--upstream-proxy", "none"], { env: { ...env, NO_PROXY: "" } });
  assert.equal(await without.text(`http://0.0.0.0:${live.port}/x`), "live /x");
  const offline = await serve(
    t,
    [fileWith("a.har", har([entry("http://a.test/")])), "--upstream-proxy", `pac+${proxy.url}/proxy.pac`],
    { env },
  );
  assert.equal((await offline.get("http://api.test/a")).source, "miss");
  assert.deepEqual(proxy.asked, ["GET http://api.test/a?b"]);
});

test("a PAC file chooses for each host, and a proxy that is down gives way to the next", async (t) => {
  const [proxy, live] = [await socksProxy(t), await upstream(t)];
  const script = `function FindProxyForURL(url, host) { return dnsDomainIs(host, ".test") ? "PROXY 127.0.0.1:${await freePort(t)}; SOCKS5 127.0.0.1:${proxy.port}" : "DIRECT"; }`;
  const served = await upstream(t, (_, response) => response.end(script));
  for (const location of [pathToFileURL(fileWith("proxy.pac", `\ufeff${script}`)), served.url]) {
    const server = await replay(t, [], { passthrough: true, upstreamProxy: `pac+${location}` });
    assert.deepEqual(
      [await server.text(`http://api.test:${live.port}/a`), await server.text(`${live.url}/b`)],
      ["live /a", "live /b"],
    );
  }
  assert.deepEqual(proxy.asked, ["api.test", "api.test"]);
});

test("a fault of the proxy is named as that, without its password, and is never recorded", async (t) => {
  const proxy = await httpProxy(t);
  const faults = [
    [proxy.url, /upstream proxy .* wants credentials/],
    [proxy.url.replace("//", "//ann:hunter2@"), /upstream proxy .* refused its credentials/],
    [`http://ann:hunter2@127.0.0.1:${await freePort(t)}`, /upstream proxy .* failed \(ECONNREFUSED\)/],
    [`pac+${pathToFileURL(fileWith("proxy.pac", "<html>"))}`, /PAC file can't be used/],
    [
      `pac+${pathToFileURL(fileWith("proxy.pac", "function FindProxyForURL() { for (;;); }"))}`,
      /PAC file can't be used/,
    ],
  ];
  for (const [upstreamProxy, cause] of faults) {
    const record = path.join(folderWith(), "api.har");
    const server = await replay(t, [], { record, upstreamProxy });
    for (const scheme of ["http", "https"]) {
      const { status, text } = await server.get(`${scheme}://api.test/x`);
      assert.deepEqual([status, text.includes("hunter2")], [502, false]);
      assert.match(text, cause);
    }
    assert.doesNotMatch(fs.readFileSync(record, "utf8"), /api\.test/);
  }
});

test("a client certificate is shown to its host, and an error says when one is wanted, or a CA is private", async (t) => {
  const folder = folderWith();
  const openssl = (command) => execFileSync("openssl", command.split(" "), { cwd: folder, stdio: "ignore" });
  openssl(
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=ann -keyout key.pem -out cert.pem",
  );
  openssl("pkcs12 -export -in cert.pem -inkey key.pem -passout pass:open -out ann.pfx");
  const [cert, key, pfx] = ["cert.pem", "key.pem", "ann.pfx"].map((name) => path.join(folder, name));
  const options = { ...(await new Certificates({}).for("localhost")), requestCert: true, ca: fs.readFileSync(cert) };
  const live = await listening(
    t,
    https.createServer(options, ({ socket }, response) => response.end(socket.getPeerCertificate().subject.CN)),
    "https",
  );
  const responseWith = async (more) => (await replay(t, [], { proxy: live.url, insecure: true, ...more })).text("/");
  const host = "127.0.0.1";
  for (const files of [
    { cert, key },
    { pfx, passphrase: "open" },
  ])
    assert.equal(await responseWith({ clientCertificates: [{ host, ...files }] }), "ann");
  assert.match(
    await responseWith({ clientCertificates: [{ host: "other.test", cert, key }] }),
    /wants a client certificate[\s\S]*"clientCertificates"/,
  );
  assert.match(await responseWith({ insecure: false }), /NODE_EXTRA_CA_CERTS/);
  await assert.rejects(responseWith({ clientCertificates: [{ host, pfx }] }), /ann\.pfx can't be used .*"passphrase"/);
});

test("a name in NO_PROXY covers the hosts below it, and a PAC file learns this machine's address without a connection", async (t) => {
  Object.assign(process.env, { http_proxy: "http://proxy.test:1", no_proxy: "corp.test, .lab.test:81" });
  t.after(() => {
    delete process.env.http_proxy;
    delete process.env.no_proxy;
  });
  const wayTo = async (host, setting) =>
    (await new Proxies().waysTo({ scheme: "http", host, path: "/", search: "" }, setting))[0]?.hostname;
  const ways = await Promise.all(
    ["api.corp.test", "lab.test:81", "notcorp.test", "a.lab.test"].map((host) => wayTo(host)),
  );
  assert.deepEqual(ways, [undefined, undefined, "proxy.test", "proxy.test"]);
  const connect = t.mock.method(net, "connect", () => assert.fail("it connected"));
  const script = fileWith("proxy.pac", 'function FindProxyForURL() { return "PROXY " + myIpAddress() + ":1"; }');
  assert.deepEqual(
    [net.isIPv4(await wayTo("a.test", `pac+${pathToFileURL(script)}`)), connect.mock.callCount()],
    [true, 0],
  );
});

test("a TLS server whose handshake arrives at once is reached through an upstream proxy", async (t) => {
  const server = await serve(t, [fileWith("a.har", har([entry("https://api.test/a", "recorded")]))]);
  const agent = agentFor("https", new URL(server.url));
  t.after(() => agent.destroy());
  const request = https.get("https://api.test/a", { agent, ca: caPem() });
  const { onSocket } = request;
  // Stands for a busy machine: the process stalls between starting the handshake and using the socket.
  request.onSocket = function (...given) {
    execFileSync("curl", ["-sk", "--proxy", server.url, "--noproxy", "", "https://api.test/a"]);
    return onSocket.apply(this, given);
  };
  const [response] = await once(request, "response");
  assert.equal(String(await response.toArray()), "recorded");
});
