import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import Ajv from "ajv";
import schemas from "har-schema";
import { folderWith, readJson } from "./files.js";
import { replay, upstream } from "./servers.js";

/** A live server, and a replay server that records it. */
export async function recording(t, handler, options = {}) {
  const live = await upstream(t, handler);
  const record = options.record ?? path.join(folderWith(), "api.har");
  async function start(more) {
    const server = await replay(t, [], { proxy: live.url, record, ...options, ...more });
    const restart = async (next) => {
      await server.close();
      return start(next);
    };
    return { ...server, live, record, restart, entries: () => readJson(record).log.entries };
  }
  return start();
}

export function assertValidHar(document) {
  // URLs are kept as they were sent, with characters that a strict URI may not have.
  const ajv = new Ajv({
    strict: false,
    validateSchema: false,
    formats: { uri: /^\S*$/ },
    schemas: Object.values(schemas),
  });
  assert.ok(ajv.validate("har.json#", document), ajv.errorsText());
}

/** The text of a recording's file, or of each in its folder, by name. */
export function textsIn(record) {
  const names = fs.statSync(record).isFile() ? [""] : fs.readdirSync(record, { recursive: true }).sort();
  const files = names.filter((name) => fs.statSync(path.join(record, name)).isFile() && !name.endsWith(".lock"));
  return Object.fromEntries(files.map((name) => [name, fs.readFileSync(path.join(record, name), "utf8")]));
}
