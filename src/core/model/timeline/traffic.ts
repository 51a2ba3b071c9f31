import type { Field } from "../../messages/formats/fields.js";
import type { Operation } from "../../messages/protocols/protocol.js";
import type { Entry } from "../har/entry.js";
import type { Responses } from "./responses.js";

/** A request, without the fields that say nothing. */
export interface RequestMeaning extends Pick<Operation, "name" | "effect" | "isTransport" | "isGraphql"> {
  readonly fields: readonly Field[];
  /** The same for two requests to one path that differ only in noise and in their own times. */
  readonly key: string;
}

/** The least time between two entries on the timeline, which keeps those with the same time in their order. */
export const TICK_MS = 0.001;

/** All that the facts of a recording are worked out from. It knows nothing of what clients have done. */
export interface Traffic {
  meaningOf(entry: Entry): RequestMeaning;
  /** An entry's time on the timeline. Only a batch's calls, or an entry and its replacement, share one. */
  timeOf(entry: Entry): number;
  readonly responses: Responses;
}

/** The same for requests with one method, host, path and operation. */
export function endpointOf(entry: Entry, { name }: RequestMeaning): string {
  return `${entry.method} ${entry.address.host}${entry.address.path} ${name}`;
}

/** The same for requests to one endpoint that have the same names at the top of their fields. */
export function kindOf(entry: Entry, meaning: RequestMeaning): string {
  const names = meaning.fields.map(({ location, name }) => `${location} ${name.split(/[.[]/, 1)[0]}`);
  return `${endpointOf(entry, meaning)} ${[...new Set(names)].sort()}`;
}

/** Lists of two or more. Most paths are asked for once, and their requests need never be parsed. */
export function repeatedEndpoints(entries: readonly Entry[], traffic: Traffic): Entry[][] {
  const byPath = Map.groupBy(entries, ({ address }) => address.host + address.path);
  return [...byPath.values()]
    .filter((same) => same.length > 1)
    .flatMap((same) => [...Map.groupBy(same, (entry) => endpointOf(entry, traffic.meaningOf(entry))).values()])
    .filter((same) => same.length > 1);
}
