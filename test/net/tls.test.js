import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import http2 from "node:http2";
import path from "node:path";
import test from "node:test";
import { Certificates } from "../../dist/node/net/certificates.js";
import { dataFolder } from "../../dist/node/util/data-folder.js";
import { run, serve } from "../support/cli.js";
import { caPem, connect, rawSocket, secure } from "../support/client.js";
import { fileWith, folderWith, write } from "../support/files.js";
import { entry } from "../support/har.js";
import { freePort, replay, upstream } from "../support/servers.js";

const needsOpenssl = { skip: !process.env.CI && Boolean(spawnSync("openssl").error) && "no openssl on PATH" };
const ENTRIES = [
  entry("https://a.test/x", "a"),
  entry("https://192.0.2.1:8443/x", "v4"),
  entry("https://[2001:db8::1]/x", "v6"),
];
await new Certificates({}).authority();

/** `flags` begin with the kind of key. */
function makeCa(...flags) {
  const cwd = folderWith();
  const request = "req -x509 -nodes -keyout key.pem -out ca.pem -utf8 -addext keyUsage=critical,keyCertSign".split(" ");
  execFileSync("openssl", [...request, "-subj", "/CN=Own CA/O=Ünit", "-newkey", ...flags], { cwd, stdio: "ignore" });
  return { caCert: path.join(cwd, "ca.pem"), caKey: path.join(cwd, "key.pem") };
}

for (const [authority, expected] of [
  ["a.test:443", "a"],
  ["192.0.2.1:8443", "v4"],
  ["[2001:db8::1]:443", "v6"],
]) {
  test(`CONNECT to ${authority} gives a trusted certificate, and both h2 and HTTP/1.1`, async (t) => {
    const server = await replay(t, ENTRIES);
    const name = authority.replace(/^\[|\]?:\d+$/g, "");
    const checkServerIdentity = (_, { raw }) =>
      new X509Certificate(raw)[name === "a.test" ? "checkHost" : "checkIP"](name) ? undefined : new Error("wrong name");
    const handshake = async (protocol) =>
      secure(await connect(server.port, authority), name, { ALPNProtocols: [protocol], checkServerIdentity });
    const [one, two] = [await handshake("http/1.1"), await handshake("h2")];
    assert.equal(await server.text("/x", { headers: { host: authority }, createConnection: () => one }), expected);
    const session = http2.connect(`https://${authority}`, { createConnection: () => two });
    t.after(() => session.destroy());
    assert.deepEqual(
      [two.alpnProtocol, (await session.request({ ":path": "/x", ":authority": authority }).toArray()).join("")],
      ["h2", expected],
    );
  });
}

test("direct TLS works by name, by address, and for a host that is named only in the handshake", async (t) => {
  const server = await replay(t, ENTRIES);
  for (const name of ["localhost", "127.0.0.1", "a.test"]) {
    const socket = await secure(await rawSocket(server.port), name);
    assert.equal(await server.text("/x", { headers: { host: name }, createConnection: () => socket }), "a");
  }
});

test(
  "leaf certificates pass openssl's strict check, under the generated CA and the user's own",
  needsOpenssl,
  async () => {
    for (const files of [{}, makeCa("rsa:2048"), makeCa("ec", "-pkeyopt", "ec_paramgen_curve:P-384")]) {
      const certificates = new Certificates(files);
      for (const name of ["a.test", "192.0.2.1", `${"long.".repeat(20)}test`]) {
        const args = [
          "verify",
          "-x509_strict",
          "-purpose",
          "sslserver",
          "-CAfile",
          (await certificates.authority()).certFile,
          fileWith("leaf.pem", (await certificates.for(name)).cert),
        ];
        assert.match(execFileSync("openssl", args, { encoding: "utf8" }), /OK/);
      }
    }
  },
);

test("a leaf names its CA in the CA's own bytes, in whatever encoding those are", needsOpenssl, async () => {
  for (const mask of ["default", "pkix", "utf8only"]) {
    const config = fileWith("req.cnf", `[req]\ndistinguished_name=dn\nstring_mask=${mask}\n[dn]\n`);
    const files = makeCa("rsa:2048", "-config", config, "-addext", "basicConstraints=critical,CA:TRUE");
    const leaf = fileWith("leaf.pem", (await new Certificates(files).for("a.test")).cert);
    const spelling = (file, part) =>
      execFileSync("openssl", ["x509", "-in", file, "-noout", `-${part}`, "-nameopt", "dump_all,dump_der"])
        .toString()
        .slice(part.length);
    assert.equal(spelling(leaf, "issuer"), spelling(files.caCert, "subject"));
    assert.ok(
      new X509Certificate(fs.readFileSync(leaf)).checkIssued(new X509Certificate(fs.readFileSync(files.caCert))),
    );
  }
});

test(
  "the certificates after the CA's in its file are sent too, and a key among them is not",
  needsOpenssl,
  async (t) => {
    const signedBy = ({ caCert, caKey }, name) =>
      makeCa("rsa:2048", "-CA", caCert, "-CAkey", caKey, "-subj", `/CN=${name}`);
    const root = makeCa("rsa:2048");
    const middle = signedBy(root, "middle");
    const own = signedBy(middle, "own");
    const all = Buffer.concat([own.caCert, own.caKey, middle.caCert].map((file) => fs.readFileSync(file)));
    const files = { ...own, caCert: fileWith("chain.pem", all) };
    const server = await replay(t, ENTRIES, files);
    assert.ok(
      (await secure(await connect(server.port, "a.test:443"), "a.test", { ca: fs.readFileSync(root.caCert) }))
        .authorized,
    );
    assert.doesNotMatch((await new Certificates(files).for("a.test")).cert, /KEY/);
  },
);

test("a certificate is for its IPv6 address, however that is spelled", async () => {
  for (const address of ["::1", "1::", "2001:DB8:0:0:1::1", "1:2:3:4:5:6:7:8", "::ffff:192.0.2.1"]) {
    const certificate = new X509Certificate((await new Certificates({}).for(address)).cert);
    assert.deepEqual([certificate.checkIP(address), certificate.checkIP("::2")], [address, undefined]);
  }
});

test("--ca-cert and --ca-key are used, and a pair that can't work is refused", needsOpenssl, async (t) => {
  const own = makeCa("rsa:2048");
  const server = await replay(t, ENTRIES, own);
  assert.equal(
    (await secure(await connect(server.port, "a.test:443"), "a.test", { ca: fs.readFileSync(own.caCert) })).authorized,
    true,
  );
  await assert.rejects(replay(t, [], { ...own, caKey: makeCa("rsa:2048").caKey }), /is not its key/);
  await assert.rejects(replay(t, [], { ...own, caCert: fileWith("ca.pem", "junk") }), /not plain PEM/);
  await assert.rejects(replay(t, [], { caCert: own.caCert }), /go together/);
});

test("the CA is made once, even by several at a time, with a key for its owner alone", async () => {
  const env = { SERVER_REPLAY_HOME: path.join(folderWith(), "home") };
  const runs = await Promise.all([1, 2, 3].map(() => run(["ca"], { env })));
  const file = path.join(env.SERVER_REPLAY_HOME, "ca.pem");
  assert.deepEqual(
    runs.map(({ code, stdout }) => [code, stdout]),
    runs.map(() => [0, `${file}\n`]),
  );
  assert.match(runs[0].stderr, /Firefox[\s\S]*curl --cacert/);
  const made = fs.readFileSync(file, "utf8");
  await run(["ca"], { env });
  assert.deepEqual(
    [fs.readFileSync(file, "utf8"), fs.readdirSync(env.SERVER_REPLAY_HOME)],
    [made, ["ca-key.pem", "ca.pem"]],
  );
  if (process.platform !== "win32")
    assert.equal(fs.statSync(path.join(env.SERVER_REPLAY_HOME, "ca-key.pem")).mode & 0o777, 0o600);
});

test("the data folder follows the platform", () => {
  assert.equal(dataFolder({ XDG_DATA_HOME: "/data" }, "linux"), path.join("/data", "server-replay"));
  assert.match(dataFolder({}, "darwin"), /Application Support.server-replay$/);
  assert.equal(dataFolder({ LOCALAPPDATA: "C:" }, "win32"), path.join("C:", "server-replay"));
});

test("with no place for a CA, plain HTTP still works", async (t) => {
  const server = await serve(t, [folderWith()], {
    env: { SERVER_REPLAY_HOME: path.join(fileWith("file", ""), "home") },
  });
  assert.equal((await server.get("/")).status, 404);
  assert.match((await server.stop()).stderr, /HTTPS is not available.*SERVER_REPLAY_HOME/);
});

test('"certificates" are served for their hosts', async (t) => {
  const { cert, key } = await new Certificates({}).for("*.real.test");
  const folder = folderWith();
  const server = await replay(t, [], {
    certificates: [{ host: "*.real.test", cert: write(folder, "c.pem", cert), key: write(folder, "k.pem", key) }],
  });
  const served = (
    await secure(await connect(server.port, "www.real.test:443"), "www.real.test")
  ).getPeerX509Certificate();
  assert.equal(served.fingerprint256, new X509Certificate(cert).fingerprint256);
});

test('"tunnel" passes its hosts on encrypted, and says when it can\'t', async (t) => {
  const live = await upstream(t, undefined, { tls: "localhost" });
  for (const tunnel of [["127.0.0.1"], [{ regex: "^127\\." }]]) {
    const server = await replay(t, [entry(`${live.url}/x`)], { tunnel });
    const socket = await secure(await connect(server.port, `127.0.0.1:${live.port}`), "127.0.0.1", { ca: caPem() });
    assert.equal(await server.text("/x", { createConnection: () => socket }), "live /x");
    const refused = await connect(server.port, `127.0.0.1:${await freePort(t)}`);
    assert.equal(refused.response.statusCode, 502);
    await once(refused.resume(), "end");
  }
});
