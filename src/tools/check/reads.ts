import { isHtml, isStreamType } from "../../core/messages/formats/media-type.js";
import { isNoteName } from "../../core/messages/http/limit-notes.js";
import { statusHasBody } from "../../core/messages/http/response.js";
import type { Archive } from "../../core/model/archive/archive.js";
import { type Entry, isAsset, isUsable, requestHeadersOf } from "../../core/model/har/entry.js";
import { DECLARED_READ, DECLARED_WRITE, PROTOCOL_READ, sentRequestOf } from "../../core/model/timeline/effects.js";
import { isAcknowledgement } from "../../core/model/timeline/items/items.js";
import { hasPassword } from "../../core/model/timeline/sign-in-evidence.js";
import { shorten } from "../../core/util/text.js";
import { writeNameIn } from "./write-names.js";

const LONGEST_ACKNOWLEDGEMENT = 1000;

/** One request that is safe to send again. */
export interface Read {
  /** The last time that it returned data. */
  readonly entry: Entry;
  /** Each time that it was recorded, with any response. */
  readonly recordings: readonly Entry[];
  /** The same for requests that should get the same shape, such as those for two items of a list. */
  readonly kind: string;
  /** Set if it is not to be sent after all: the reason. */
  readonly doubt: string | undefined;
}

export function returnedData(entry: Entry): boolean {
  const { status, mediaType } = entry;
  const isData = !isAsset(entry) && !isHtml(mediaType) && !isStreamType(mediaType) && !entry.websocket;
  return isData && !entry.problem && status < 300 && status !== 206 && statusHasBody(status);
}

/** A HAR may be someone else's, so what it says of itself, as that a POST once returned a list, is no evidence. */
function isSurelyRead(entry: Entry, { timeline }: Archive): boolean {
  const meaning = timeline.meaningOf(entry);
  const verdict = timeline.effects.ofRequest(sentRequestOf(entry), meaning, entry);
  const names = [...Object.keys(requestHeadersOf(entry)), ...meaning.fields.map(({ name }) => name)];
  const namesOtherMethod = names.some((name) => /method-override$|^x-http-method$|^_method$/i.test(name));
  if (verdict === DECLARED_WRITE || meaning.isTransport || timeline.longPollOf(entry) !== undefined) return false;
  // To ask for a token is a read by its protocol, but it takes a credential.
  if (meaning.fields.some(({ name }) => name === "grant_type")) return false;
  if (verdict === DECLARED_READ) return entry.method === "GET" || entry.method === "POST";
  if (namesOtherMethod || meaning.effect === "write") return false;
  return entry.method === "GET" || (entry.method === "POST" && verdict === PROTOCOL_READ);
}

/** Whether it got no more than a word, a message, or what it sent. An empty list is data. */
async function wasOnlyAcknowledged(entry: Entry, { timeline }: Archive): Promise<boolean> {
  if (entry.length > LONGEST_ACKNOWLEDGEMENT) return false;
  const { text, fields } = await timeline.responses.of(entry);
  const steps = entry.address.path.split("/").map((value) => ({ location: "path", name: "", value }) as const);
  const rest = fields().filter(({ name }) => !isNoteName(name));
  const sent = [...timeline.meaningOf(entry).fields, ...steps];
  return !/^\s*\[/.test(text) && isAcknowledgement(fields().length ? "" : text, rest, sent);
}

/** A GET can sign out or delete. Its name proves nothing, but here it is cheaper to skip a read than to send a write. */
async function doubtAbout(entry: Entry, archive: Archive): Promise<string | undefined> {
  const { timeline } = archive;
  const meaning = timeline.meaningOf(entry);
  if (hasPassword(meaning.fields)) return "it has a password in it";
  if (meaning.effect || timeline.effects.ofRequest(sentRequestOf(entry), meaning, entry) === DECLARED_READ)
    return undefined;
  const name = writeNameIn(entry.address.path, meaning.name, meaning.fields);
  if (name) return `"${shorten(name, 60)}" may change something. If it doesn't, name it in matching.reads`;
  return (await wasOnlyAcknowledged(entry, archive))
    ? "its recorded response has no data, so it may change something. If it doesn't, name it in matching.reads"
    : undefined;
}

function kindOf(entry: Entry, { timeline }: Archive): string {
  const { name, fields } = timeline.meaningOf(entry);
  const route = entry.address.path.replace(/[^/]*\d[^/]*/g, (step) => (/^v\d+$/.test(step) ? step : "*"));
  const names = fields.map((field) => (name && field.name === "query" ? field.value : field.name));
  return JSON.stringify([entry.method, entry.address.host, route, name, [...new Set(names)].sort()]);
}

/** The distinct reads of a recording that returned data, in the order in which they were first made. */
export async function readsIn(archive: Archive): Promise<Read[]> {
  await archive.study();
  const { entries, timeline } = archive;
  const candidates = entries.filter((entry) => isUsable(entry) && !isAsset(entry) && isSurelyRead(entry, archive));
  const keyOf = (entry: Entry): string => {
    const { name, key } = timeline.meaningOf(entry);
    return `${entry.method} ${entry.address.host}${entry.address.path} ${name} ${key}`;
  };
  const reads: Read[] = [];
  for (const recordings of Map.groupBy(candidates, keyOf).values()) {
    const entry = recordings.findLast((one) => returnedData(one) && one.requestBodies.length > 0);
    if (entry) reads.push({ entry, recordings, kind: kindOf(entry, archive), doubt: await doubtAbout(entry, archive) });
  }
  return reads;
}
