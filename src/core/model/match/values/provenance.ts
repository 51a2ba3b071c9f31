import { type Field, plainValueOf } from "../../../messages/formats/fields.js";
import { visitLeaves } from "../../../messages/formats/json/json.js";
import { urlOf } from "../../../messages/http/address.js";
import { mayHave } from "../../../util/bloom-filter.js";
import { LIMITS } from "../../../util/limits.js";
import { escapeRegex } from "../../../util/text.js";
import { inSlices } from "../../../util/turns.js";
import { type Entry, type EntryId, gradeOf, requestHeadersOf, wholeOf } from "../../har/entry.js";
import { GRADE } from "../../har/problems.js";
import type { Timeline } from "../../timeline/timeline.js";
import { isToken, visitWords } from "../request/tokens.js";
import { isShortId, shortIdsIn } from "./short-ids.js";
import { type Transfer, textsIn, transfersOf } from "./transfers.js";

interface WordUses {
  firstAsked: number;
  firstGiven: number;
  /** When a read or a write first succeeded with it. Analytics may mention an item's id before that. */
  firstUsed: number;
  requests: number;
  responses: number;
  /** The responses that have it in their bodies. */
  bodies: number;
  /** The path of the first GET that had it in its URL, and succeeded. */
  readAt?: string;
}

const UNUSED: WordUses = {
  firstAsked: Infinity,
  firstGiven: Infinity,
  firstUsed: -Infinity,
  requests: 0,
  responses: 0,
  bodies: 0,
};

/** Whether a body has nothing but random values, as that of CouchDB's `/_uuids` has. */
function isOnlyTokens(text: string): boolean {
  if (text.length > 5000) return false;
  return (
    isToken(text.trim()) || visitLeaves(text, ({ value }) => typeof value === "string" && isToken(value)) === "complete"
  );
}

function wordsIn(value: string): string[] {
  const words: string[] = [];
  visitWords(value, (word) => words.push(word));
  return words;
}

/** Who said each value first, as plain data. Only the recorder's new entries are added to it later. */
export interface ValueFacts {
  /** For each word that a request has. */
  readonly uses: Map<string, WordUses>;
  /** A Bloom filter of the words that only responses have. */
  readonly given: Uint8Array;
  /** The entries whose responses have no value of the client's in them. */
  readonly plain: Set<EntryId>;
  /** As `name value`, the values that responses gave under names that the config declares fresh. */
  readonly givenAs: Set<string>;
  /** The short ids that a write had in an ignored field before any response had them, with the time of that write. */
  readonly shortIds: Map<string, number>;
}

/** Who said each value first, the client or the server. The responses are read once, when that first matters. */
export class Provenance {
  /** Undefined until the responses have been read. */
  facts: ValueFacts | undefined;
  #unread: Entry[] = [];
  #reading: Promise<void> | undefined;
  readonly #declared: RegExp | undefined;

  constructor(
    private readonly timeline: Timeline,
    declaredNames: readonly string[],
    private readonly ignoredIn: (entry: Entry) => readonly Field[],
  ) {
    const names = declaredNames.map(escapeRegex).join("|");
    this.#declared = names ? new RegExp(`"(${names})"\\s*:\\s*"?([\\w.:-]{1,100})`, "g") : undefined;
  }

  /** Entries come in the order of time. */
  add(entry: Entry): void {
    if (gradeOf(entry) !== GRADE.skipped) this.#unread.push(entry);
  }

  /** Takes the facts about all entries so far, in place of reading them. */
  adopt(facts: ValueFacts): void {
    [this.facts, this.#unread] = [facts, []];
  }

  get isCurrent(): boolean {
    return !this.#unread.length && !this.#reading;
  }

  async catchUp(): Promise<void> {
    while (!this.isCurrent) {
      this.#reading ??= this.#readAll(this.#unread.splice(0)).finally(() => {
        this.#reading = undefined;
      });
      await this.#reading;
    }
  }

  /** Whether a recorded request had it before any response did. */
  isClientMade(value: string): boolean {
    return (
      this.facts !== undefined &&
      wordsIn(value).every((word) => {
        const history = this.facts?.uses.get(word);
        return history !== undefined && history.firstAsked <= history.firstGiven;
      })
    );
  }

  /** Whether the recording has it anywhere, so that it means something there already. */
  isKnown(value: string): boolean {
    const { facts } = this;
    return wordsIn(value).some((word) => !facts || facts.uses.has(word) || mayHave(facts.given, word));
  }

  /** Whether the server said it before any request did. */
  wasGiven(value: string): boolean {
    return this.facts !== undefined && this.isKnown(value) && !this.isClientMade(value);
  }

  wasGivenAs(declaredName: string, value: string): boolean {
    return this.facts?.givenAs.has(`${declaredName} ${value}`) === true;
  }

  usesOf(value: string): Readonly<WordUses> {
    return this.facts?.uses.get(wordsIn(value)[0] ?? "") ?? UNUSED;
  }

  mayHaveClientValue(entry: Entry): boolean {
    return !this.facts?.plain.has(wholeOf(entry).id);
  }

  async #readAll(entries: readonly Entry[]): Promise<void> {
    const size = entries.reduce((sum, { length }) => sum + length, 0);
    const facts: ValueFacts = this.facts ?? {
      uses: new Map(),
      given: new Uint8Array(Math.min(LIMITS.givenValuesBytes, Math.max(2 ** 20, Math.floor(size / 4)))),
      plain: new Set(),
      givenAs: new Set(),
      shortIds: new Map(),
    };
    const pause = inSlices();
    const { timeline } = this;
    for (const entry of entries) {
      await pause();
      const time = timeline.timeOf(entry);
      this.#noteRequest(facts, requestTextOf(entry), time, this.#isUse(entry));
      for (const id of timeline.isWrite(entry) ? this.ignoredIn(entry).filter(isShortId) : [])
        facts.shortIds.getOrInsert(plainValueOf(id), time);
      const { path, search } = entry.address;
      for (const word of entry.method === "GET" && !entry.websocket && this.#isUse(entry)
        ? wordsIn(`${path} ${search}`)
        : []) {
        const history = facts.uses.get(word);
        if (history) history.readAt ??= path;
      }
      for (const { from, text, at } of entry.websocket ? await transfersOf(entry) : [])
        if (from === "client") this.#noteRequest(facts, text, time + at, true);
    }
    const handouts = new Map<string, [Entry, Transfer][]>();
    for (const entry of entries) {
      await pause();
      facts.plain.add(entry.id);
      for (const transfer of await transfersOf(entry)) {
        if (transfer.from !== "server") continue;
        if (entry.method === "GET" && !entry.websocket && !transfer.isHeaders && isOnlyTokens(transfer.text))
          handouts.getOrInsert(urlOf(entry.address), []).push([entry, transfer]);
        else this.#noteResponse(facts, entry, transfer);
      }
    }
    // A URL that gives other random values each time, and nothing else, only makes them on the client's behalf.
    for (const responses of handouts.values()) {
      const words = responses.flatMap(([, { text }]) => wordsIn(text).filter(isToken));
      if (responses.length < 2 || new Set(words).size < words.length)
        for (const response of responses) this.#noteResponse(facts, ...response);
    }
    this.facts = facts;
  }

  #isUse(entry: Entry): boolean {
    const { unproven } = this.timeline;
    const step = this.timeline.writeOf(entry);
    const isChatter =
      this.timeline.effectOf(entry).kind === "beacon" || (step !== undefined && unproven.acknowledged.has(step.id));
    return entry.method !== "OPTIONS" && entry.status > 0 && entry.status < 400 && !isChatter;
  }

  #noteRequest(facts: ValueFacts, text: string, time: number, isUse: boolean): void {
    for (const word of new Set(wordsIn(text))) {
      // A word that only now comes in a request may have been in a response that was read earlier.
      const history = facts.uses.getOrInsertComputed(word, () => ({
        ...UNUSED,
        firstGiven: mayHave(facts.given, word) ? -Infinity : Infinity,
        firstUsed: Infinity,
      }));
      history.firstAsked = Math.min(history.firstAsked, time);
      if (isUse) history.firstUsed = Math.min(history.firstUsed, time);
      history.requests++;
    }
  }

  #noteResponse(facts: ValueFacts, entry: Entry, { text, at, isHeaders }: Transfer): void {
    const time = this.timeline.timeOf(entry) + at;
    const seen = new Set<WordUses>();
    visitWords(text, (word) => {
      const history = facts.uses.get(word);
      if (!history) return void mayHave(facts.given, word, true);
      history.firstGiven = Math.min(history.firstGiven, time);
      seen.add(history);
      if (history.firstAsked <= history.firstGiven) facts.plain.delete(entry.id);
    });
    for (const history of seen) {
      history.responses++;
      if (!isHeaders) history.bodies++;
    }
    for (const id of facts.shortIds.size ? shortIdsIn(text) : [])
      if (time < (facts.shortIds.get(id) ?? -Infinity)) facts.shortIds.delete(id);
    const request = this.#declared ? requestTextOf(entry) : "";
    for (const [pair, name, value] of this.#declared ? text.matchAll(this.#declared) : []) {
      const isEcho = request.includes(pair) || request.includes(`${name}=${value}`);
      if (!isEcho && facts.givenAs.size < LIMITS.comparedFields) facts.givenAs.add(`${name} ${value}`);
    }
  }
}

function requestTextOf(entry: Entry): string {
  const { address, requestHeaders, requestBodies } = entry;
  const body = requestBodies.map((bytes) => textsIn(bytes, requestHeadersOf(entry))).join(" ");
  return `${address.path} ${address.search} ${requestHeaders.replace(/^referer:.*/m, "")} ${body}`;
}
