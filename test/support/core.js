// The core with no server, for Node and, bundled, for a browser.
import { parseAddress } from "../../dist/core/messages/http/address.js";
import { ownRequest } from "../../dist/core/messages/http/request.js";
import { entriesOfHar, standalone } from "../../dist/core/pipeline/standalone.js";

export { restoreSession, storeSession } from "../../dist/core/replay/stored-session.js";
export { platform } from "../../dist/core/util/platform.js";
export { entriesOfHar, standalone };

export const coreFor = (har, options) => standalone(entriesOfHar("site.har", har), options);

/** A request is `[method, url, body, headers]`. */
export async function askCore(core, [method, url, body = "", headers = {}]) {
  const type = body ? { "content-type": "application/json" } : {};
  const request = { method, address: parseAddress(url), headers: { ...type, ...headers }, body: Buffer.from(body) };
  const response = await core.respond(ownRequest(request));
  const text = Buffer.isBuffer(response.body) ? response.body.toString() : String(await firstChunkOf(response.body));
  return { status: response.status, source: response.source, text, why: response.why };
}

function firstChunkOf(stream) {
  return new Promise((resolve) => stream.once("data", resolve)).finally(() => stream.destroy());
}
