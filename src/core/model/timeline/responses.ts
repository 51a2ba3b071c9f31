import { LRUCache } from "lru-cache";
import { bodyFields, digest, type Field } from "../../messages/formats/fields.js";
import { isHtml } from "../../messages/formats/media-type.js";
import { DAY_MS, withoutTimesNear } from "../../messages/formats/values/time.js";
import { batchIn } from "../../messages/protocols/index.js";
import { once } from "../../util/lazy.js";
import { LIMITS } from "../../util/limits.js";
import { inSlices } from "../../util/turns.js";
import { askingOf, type Entry, isUsable } from "../har/entry.js";
import { readOwnResponse } from "../har/response.js";
import { type ItemMention, itemsIn } from "./items/items.js";

const ISO_TIME = /\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:\d\d)/g;
const MOST_LATER_TIMES = 5;
const CLOCK_SLACK_MS = 1000;

interface Digest {
  readonly hash: string;
  /** The first few times that lie ahead, which are not in the hash. A session's expiry moves on with the clock. */
  readonly laterTimes: readonly number[];
}

/** What a recorded response says. */
export interface ResponseContent {
  readonly text: string;
  /** The values of its headers, a line each. */
  readonly headerText: string;
  /** Of JSON, XML or protobuf. Any other body has none. */
  fields(): readonly Field[];
  items(): readonly ItemMention[];
}

const NOTHING: ResponseContent = { text: "", headerText: "", fields: () => [], items: () => [] };

function fieldsIn(body: Buffer, entry: Entry): Field[] {
  const fields = isHtml(entry.mediaType) ? [] : bodyFields(body, entry.mediaType, true);
  // The array that holds a batch's responses is no list of items.
  const isBatch = !entry.call && batchIn(askingOf(entry)) !== undefined;
  return fields
    .filter(({ location }) => location !== "body")
    .map((field) => (isBatch ? { ...field, name: field.name.replace(/^\[(\d+)\]/, "call$1") } : field));
}

async function read(entry: Entry): Promise<ResponseContent> {
  const isWorthReading = isUsable(entry) && entry.length <= LIMITS.studiedEntryBytes;
  const response = isWorthReading ? await readOwnResponse(entry).catch(() => undefined) : undefined;
  if (!response) return NOTHING;
  const fields = once(() => fieldsIn(response.body, entry));
  return {
    text: response.body.toString(),
    headerText: response.headers.map(([, value]) => value).join("\n"),
    fields,
    items: once(() => itemsIn(fields())),
  };
}

/** Reads responses as evidence. One that is too large, or can't be read, says nothing. */
export class Responses {
  readonly #recent = new LRUCache<Entry, ResponseContent>({ maxSize: LIMITS.studyCacheBytes });
  readonly #digests = new WeakMap<Entry, Digest>();

  readonly #pause = inSlices();

  async of(entry: Entry): Promise<ResponseContent> {
    await this.#pause();
    const content = this.#recent.get(entry) ?? (await read(entry));
    this.#recent.set(entry, content, { size: content.text.length + 1000 });
    return content;
  }

  /** Many responses carry the server's clock, which is no change. */
  async differ(a: Entry, b: Entry): Promise<boolean> {
    if (a.status !== b.status) return true;
    const [first, second] = [await this.#digestOf(a), await this.#digestOf(b)];
    const elapsed = b.startedAt - a.startedAt;
    const isSame = (time: number, index: number): boolean => {
      const moved = (second.laterTimes[index] ?? Number.NaN) - time;
      return moved === 0 || Math.abs(moved - elapsed) <= a.duration + b.duration + CLOCK_SLACK_MS;
    };
    return first.hash !== second.hash || !first.laterTimes.every(isSame);
  }

  async #digestOf(entry: Entry): Promise<Digest> {
    let known = this.#digests.get(entry);
    if (known === undefined) {
      const content = await this.of(entry);
      const text = content === NOTHING ? String(entry.length) : content.text;
      const laterTimes: number[] = [];
      const rest = withoutTimesNear(text, entry.startedAt, DAY_MS).replace(ISO_TIME, (time) =>
        Date.parse(time) > entry.startedAt && laterTimes.length < MOST_LATER_TIMES && laterTimes.push(Date.parse(time))
          ? ""
          : time,
      );
      known = { hash: digest(`${entry.redirect?.path} ${laterTimes.length} ${rest}`), laterTimes };
      this.#digests.set(entry, known);
    }
    return known;
  }
}
