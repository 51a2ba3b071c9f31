// Written against 1.0.0's exports, routes and flags. It must run unchanged on every later release.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import http from "node:http";
import path from "node:path";
import { createReplayServer, replayMiddleware } from "server-replay-ts";

const har = path.join(import.meta.dirname, "recorded.har");
const server = await createReplayServer({ har: [har], port: 0, match: "exact", sequence: "first", watch: false });
const call = (route, init) => fetch(`${server.url}/__replay/${route}`, init);

assert.equal((await fetch(`${server.url}/old`)).headers.get("x-server-replay"), "har");
assert.equal((await fetch(`${server.url}/none`)).status, 404);
const { ok, misses, failures } = server.verify();
assert.deepEqual([ok, misses.map(({ method, url }) => `${method} ${url}`), failures], [false, ["GET https://api.test/none"], []]);

const [first] = await (await call("requests")).json();
assert.deepEqual([first.source, first.status, first.entry.file.endsWith("recorded.har")], ["har", 200, true]);
assert.equal((await (await call(`requests/${first.id}`)).json()).response.encoding, "utf8");
assert.ok((await (await call("entries")).json()).some(({ hits }) => hits === 1));
assert.equal((await (await call("har")).json()).log.entries.length, 2);
assert.match(await (await call("ca.pem")).text(), /BEGIN CERTIFICATE/);
assert.deepEqual(await (await call("health")).json(), { ok: true });

await call("rules", { method: "PUT", body: JSON.stringify([{ when: { url: "/none" }, respond: { status: 418 } }]) });
assert.equal((await fetch(`${server.url}/none`)).status, 418);
await call("reset", { method: "POST" });
server.reset();
assert.equal((await (await call("verify")).json()).ok, true);
await server.close();

const middleware = await replayMiddleware({ har: [har] });
const host = http.createServer((request, response) => middleware(request, response, () => response.end("next")));
await new Promise((resolve) => host.listen(0, "127.0.0.1", resolve));
assert.equal(await (await fetch(`http://127.0.0.1:${host.address().port}/none`)).text(), "next");
host.close();
await middleware.close();

const bin = path.join(path.dirname(new URL(import.meta.resolve("server-replay-ts/package.json")).pathname), "bin/server-replay.js");
const command = (...args) => execFileSync(process.execPath, [bin, ...args], { encoding: "utf8", stdio: "pipe" });
assert.ok(JSON.parse(command("ls", har, "--json")).some(({ url, replayable }) => url.endsWith("/old") && replayable));
const flags = ["-p", "0", "-q", "-d", "--no-watch", "--match", "exact", "--sequence", "first", "--delay", "1", "--fail-on-miss", "--deterministic", "--live-reload", "--origin", "https://api.test"];
assert.match(command(har, ...flags, "--", "curl", "-fsS", "https://api.test/old"), /"call":/);
console.log("done");
