import { keyOf, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { type Address, pathKey } from "../../../messages/http/address.js";
import { inlineArgumentsOf } from "../../../messages/protocols/rpc/graphql-arguments.js";
import type { Entry } from "../../har/entry.js";
import type { RequestMeaning, Traffic } from "../traffic.js";
import { isIdName } from "./items.js";

/** A write that a client made, or that was recorded. */
export interface Write {
  readonly method: string;
  readonly address: Address;
  readonly meaning: RequestMeaning;
  /** The recorded write that it is, or is most like. */
  readonly model: Entry | undefined;
  /** Whether the client got the model's response, with its ids. */
  readonly wasServed: boolean;
  /** Set for a POST that may be no write at all. Only its URL counts. */
  readonly isDoubtful: boolean;
}

export const stepsOf = ({ path }: Address): string[] => pathKey(path).split("/").filter(Boolean);
const startsWith = (steps: readonly string[], start: readonly string[]): boolean =>
  start.length > 0 && start.every((step, index) => step === steps[index]);

/** Whether one URL is the other, or the collection or item that the other lies in. */
export function areNested(a: Address, b: Address): boolean {
  return a.host === b.host && (startsWith(stepsOf(a), stepsOf(b)) || startsWith(stepsOf(b), stepsOf(a)));
}

/** The values by which a write says which item it is for. */
export function keysSentBy({ fields }: RequestMeaning): string[] {
  const ids = fields.filter((field) => isIdName(shortNameOf(field))).map(plainValueOf);
  const inline = fields.flatMap(inlineArgumentsOf).filter(({ name, source }) => isIdName(name) && source !== "null");
  return [...ids, ...inline.map(({ text }) => text)];
}

/** `PUT /notes/3` shows at `/notes/3`, `/notes` and `/users/1/notes`, but not at `/notes/4`. */
export function showsAtUrlOf(entry: Entry, { method, address, meaning }: Write, traffic: Traffic): boolean {
  if (entry.address.host !== address.host) return false;
  const [written, read] = [stepsOf(address), stepsOf(entry.address)];
  if (written.join("/") !== read.join("/"))
    return (
      startsWith(written, read) ||
      (method === "DELETE" && startsWith(read, written)) ||
      (read.length > written.length && read.at(-1) === written.at(method === "POST" ? -1 : -2))
    );
  // At one URL that serves many things, the operation or the query says which is meant.
  const other = traffic.meaningOf(entry);
  return !(meaning.name && other.name) && (method !== "POST" || hasQueryOf(meaning, other));
}

/** Whether a read has all that is in a write's query. */
export function hasQueryOf(write: RequestMeaning, read: RequestMeaning): boolean {
  const query = new Set(read.fields.map((field) => keyOf([field])));
  return write.fields.every((field) => field.location !== "query" || query.has(keyOf([field])));
}
