import assert from "node:assert/strict";
import path from "node:path";
import test from "node:test";
import * as fc from "fast-check";
import { read } from "../support/client.js";
import { SEED } from "../support/damage.js";
import { folderWith } from "../support/files.js";
import { recording } from "../support/recording.js";
import { noise } from "../support/secrets.js";
import { driver, replay, sendJson, upstream } from "../support/servers.js";

/** A store that two users share, and that tells each who they are. */
function store() {
  const items = {};
  return async (request, response) => {
    const { method, url, headers } = request;
    const { text } = await read(request);
    const key = url.split("/")[2];
    const existed = key in items;
    if (method === "PUT") items[key] = text;
    if (method === "DELETE") delete items[key];
    if (url === "/notes") items.notes = `${items.notes ?? ""}${text}`;
    const found =
      method === "GET" && key
        ? items[key]
        : url === "/search"
          ? Object.values(items).filter((one) => one === text).length
          : items;
    sendJson(
      response,
      { user: headers.authorization.endsWith(noise("ann")) ? "ann" : "bob", found },
      key && !existed && method !== "PUT" ? 404 : 200,
    );
  };
}

const [key, value] = [fc.constantFrom("a", "b"), fc.constantFrom("on", "off")];
const call = fc.oneof(
  fc.constant(["GET", "/items"]),
  key.map((one) => ["GET", `/items/${one}`]),
  value.map((one) => ["POST", "/search", one]),
  fc.tuple(key, value).map(([one, text]) => ["PUT", `/items/${one}`, text]),
  key.map((one) => ["DELETE", `/items/${one}`]),
  value.map((one) => ["POST", "/notes", one]),
  fc.constant(["POST", "/collect", "view"]),
);
const stories = fc.array(fc.tuple(fc.constantFrom("ann", "bob"), call), { minLength: 10, maxLength: 40 });

async function tell(server, story) {
  const responses = [];
  for (const [user, [method, url, body]] of story) {
    const { status, text } = await server.get(url, {
      method,
      body,
      headers: { authorization: `Bearer ${noise(user)}` },
    });
    responses.push(url === "/collect" ? "" : `${status} ${text}`);
  }
  return responses;
}

for (const [recordMode, name, numRuns] of [
  ["missing", "api.har", 40],
  ["missing", "api/", 5],
  ["all", "api.har", 15],
]) {
  test(`under ${recordMode}, ${name} responds as the live server would, then offline, then at no cost`, async (t) => {
    async function holds(story) {
      const expected = await tell(driver((await upstream(t, store())).port), story);
      const server = await recording(t, store(), { recordMode, record: path.join(folderWith(), name) });
      assert.deepEqual(await tell(server, story), expected);
      await server.close();
      assert.deepEqual(await tell(await replay(t, server.record), story), expected);
      const calls = server.live.calls.length;
      assert.deepEqual(await tell(await server.restart({ recordMode: "missing" }), story), expected);
      assert.equal(server.live.calls.length, calls);
    }
    await fc.assert(fc.asyncProperty(stories, holds), { seed: SEED, numRuns });
  });
}
