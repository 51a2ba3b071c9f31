import assert from "node:assert/strict";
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
  const ajv = new Ajv({ validateSchema: false, schemas: Object.values(schemas) });
  assert.ok(ajv.validate("har.json#", document), ajv.errorsText());
}
