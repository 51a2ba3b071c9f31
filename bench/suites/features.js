import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import tls from "node:tls";
import { bare, bareHttp2, httpProxy, product } from "../contenders.js";
import { bodyFor, HOST, makeHar, WORK, workFile } from "../fixtures.js";
import { get, hitRate, http2Rate, medians, report, start, trial } from "../harness.js";

async function handshake(port, host, ca) {
  const began = performance.now();
  const [, socket] = await once(
    http.request({ host: "127.0.0.1", port, method: "CONNECT", path: `${host}:443` }).end(),
    "connect",
  );
  const secure = tls.connect({ socket, servername: host, ca });
  await once(secure, "secureConnect");
  assert.ok(secure.authorized);
  secure.destroy();
  return performance.now() - began;
}

async function handshakes({ port }) {
  const ca = (await get(port, "/__replay/ca.pem")).text;
  const first = await handshake(port, HOST, ca);
  let later = 0;
  for (let index = 1; index < 50; index++) later += await handshake(port, `h${index}.${HOST}`, ca);
  return { first, all: first + later };
}

export default async function features() {
  const har = makeHar({ count: 300 });
  const none = { ...har, file: workFile("empty.har", { log: { entries: [] } }) };
  for (let id = 0; id < har.count; id++) workFile(`public/${id}.json`, bodyFor(id));
  const mappings = [{ match: { regex: ".*\\/items\\/(.*)" }, path: path.join(WORK, "public", "$1.json") }];
  const code = 'fetch("https://old.test/api").then(render);\n'.repeat(23_000);
  const plainScript = makeHar({ count: 1, size: code.length, body: () => code, type: "text/javascript" });
  const replacements = [
    { match: "old.test", replace: "new.test" },
    { match: { regex: "then\\((\\w+)\\)" }, replace: "then($1, fail)" },
  ];
  const editedScript = {
    ...plainScript,
    body: () => code.replaceAll("old.", "new.").replaceAll("render", "render, fail"),
  };
  const live = await start(bare, har, { core: "1" });
  const upstream = `http://127.0.0.1:${live.port}`;
  const log = fs.openSync(workFile("log.txt", ""), "w");
  const rate = await medians({
    quiet: trial(product(), har),
    logging: trial(product({}, []), har, hitRate, { stdout: log }),
    byProxy: trial(product(), { ...har, targets: har.targets.map((target) => `http://${HOST}${target}`) }),
    http2: trial(product(), har, http2Rate),
    bareHttp2: trial(bareHttp2, har, http2Rate),
    files: trial(product({ mappings }), none),
    plainScript: trial(product(), plainScript),
    editedScript: trial(product({ replacements }), editedScript),
    forwarding: trial(product({ proxy: upstream }), none),
    httpProxy: trial(httpProxy(upstream), none),
    handshakes: trial(product(), har, handshakes),
  });
  await live.stop();
  report("Proxy requests ÷ direct ones", "/s", rate.byProxy, rate.quiet);
  report("With the default log, to a file ÷ with -q", "/s", rate.logging, rate.quiet);
  report("HTTPS with h2 through CONNECT ÷ bare node:http2", "/s", rate.http2, rate.bareHttp2);
  report("Mapped files ÷ recorded hits", "/s", rate.files, rate.quiet);
  report("A 1 MB script with two replacements ÷ with none", "/s", rate.editedScript, rate.plainScript);
  report("Forwarding ÷ plain http-proxy", "/s", rate.forwarding, rate.httpProxy);
  report("The first handshake of a run", "ms", rate.handshakes.first);
  report("First handshakes for 50 new hosts in turn, that one included", "ms", rate.handshakes.all);
}
