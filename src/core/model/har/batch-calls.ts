import type { BareRequest } from "../../messages/http/request.js";
import { batchIn } from "../../messages/protocols/index.js";
import { Entry, isUsable, requestHeadersOf } from "./entry.js";

const known = new WeakMap<Entry, readonly Entry[]>();

/** An entry for each call of a recorded batch, as if it had been sent alone. They are the same objects each time. */
export function callsOf(entry: Entry): readonly Entry[] {
  const { method, address, requestBodies, status } = entry;
  const [body] = requestBodies;
  // Nearly no entry is a batch, and the test for one must not slow the start.
  if (
    !body ||
    (!body.length && !address.search) ||
    !isUsable(entry) ||
    status >= 500 ||
    !entry.mediaType.includes("json")
  )
    return [];
  return known.get(entry) ?? split(entry, { method, address, body });
}

function split(entry: Entry, { method, address, body }: Omit<BareRequest, "headers">): readonly Entry[] {
  const batch = batchIn({
    method,
    address,
    body,
    get headers() {
      return requestHeadersOf(entry);
    },
  });
  if (!batch) return [];
  const calls = batch.calls.map(({ path, search, body: own }, index) => {
    const summary = entry.with({ address: { ...address, path, search }, requestBodies: [own] });
    const call = { of: entry, batch, index };
    return Object.assign(new Entry(summary, entry, entry.source, entry.position, entry.startedAt), { call });
  });
  known.set(entry, calls);
  return calls;
}
