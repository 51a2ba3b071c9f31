import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { run, serve } from "../../support/cli.js";
import { folderWith, write } from "../../support/files.js";
import { har, json } from "../../support/har.js";
import { noise } from "../../support/secrets.js";
import { upstream } from "../../support/servers.js";

const project = () => folderWith({ "a.har": har([json("https://a.test/items?sort=name", [1])]), "src/app.js": "" });

test("status lists misses and guesses, masked, for each server of this folder", async (t) => {
  const cwd = project();
  const server = await serve(t, ["a.har", "-q"], { cwd });
  await serve(t, ["a.har", "--host", "127.0.0.1"], { cwd });
  await serve(t, ["a.har"], { cwd: project() });
  const secret = noise(32);
  for (const target of [
    "/items?sort=name",
    "/items?sort=age",
    `/no?access_token=${secret}`,
    `/no?access_token=${secret}`,
  ])
    await server.get(target);
  const { stdout, code } = await run(["status"], { cwd: path.join(cwd, "src") });
  assert.deepEqual([code, stdout.match(/^Port/gm).length, stdout.includes(secret)], [0, 2, false]);
  assert.match(stdout, /4 recent requests, 2 missed, 1 guessed\.\n404 miss +GET \S+ \(2 times\)\n +not recorded/);
  const [report] = JSON.parse((await run(["status", "--json", "-p", String(server.port)])).stdout);
  assert.deepEqual([report.pid, report.misses[0].count, report.guesses[0].source], [server.child.pid, 2, "nearest"]);
  const sources = async (query) => (await server.control(`requests?${query}`)).map(({ source }) => source);
  assert.deepEqual(await sources("source=har,nearest"), ["har", "nearest"]);
  assert.deepEqual(await sources("source=miss&source=har"), ["har", "miss", "miss"]);
  assert.equal((await server.get("/__replay/requests?source=mis")).status, 400);
});

test("status takes credentials from --auth or the config", async (t) => {
  const cwd = project();
  await serve(t, ["a.har", "--auth", "ann:tide"], { cwd });
  assert.match((await run(["status"], { cwd })).stderr, /asks for credentials.*--auth/);
  assert.match((await run(["status", "--auth", "ann:no"], { cwd })).stderr, /refused/);
  assert.equal((await run(["status", "--auth", "ann:tide"], { cwd })).code, 0);
  write(cwd, ".server-replay.json", { auth: "ann:tide" });
  assert.equal((await run(["status"], { cwd })).code, 0);
});

test("status says so if the server was killed, or its pid and port are now another's", async (t) => {
  const cwd = project();
  const killed = await serve(t, ["a.har"], { cwd });
  await killed.stop("SIGKILL");
  const [other, stranger] = [await serve(t, ["a.har"], { cwd: project() }), await upstream(t)];
  const notes = path.join(process.env.SERVER_REPLAY_HOME, "servers");
  for (const { port } of [other, stranger]) write(notes, `stale-${port}.json`, { pid: process.pid, port, folder: cwd });
  const { code, stderr } = await run(["status"], { cwd });
  assert.equal(code, 1);
  assert.match(stderr, new RegExp(`No server-replay is running in this folder.*--port ${other.port}`, "s"));
  assert.ok(!fs.readdirSync(notes).includes(`${killed.child.pid}-${killed.port}.json`));
  assert.match(
    (await run(["status", "-p", String(stranger.port), "--auth", "a:b"])).stderr,
    /No server-replay is listening/,
  );
  assert.ok(stranger.calls.every(({ headers }) => !headers.authorization));
  assert.equal((await run(["status", "-p", "x"])).code, 2);
});
