import { isAssetType } from "../../messages/formats/media-type.js";
import { type Address, siteOf, urlOf } from "../../messages/http/address.js";
import { type BareRequest, joinRequestHeaders, NO_BYTES } from "../../messages/http/request.js";
import type { Batch } from "../../messages/protocols/protocol.js";
import type { Data } from "../../util/data.js";
import type { EntryListing } from "../../util/listings.js";
import { before } from "../../util/text.js";
import type { Attachments } from "./attachments.js";
import { GRADE, PROBLEMS, type Problem } from "./problems.js";

/** Where an entry's JSON lies in its file. The checksum shows whether those bytes are still the same. */
export interface Span {
  readonly offset: number;
  readonly length: number;
  readonly checksum: number;
}

/** What entries need of the file that they came from. */
export interface EntrySource {
  readonly name: string;
  readonly attachments: Attachments;
  /** Throws if the bytes are no longer the ones that were loaded. */
  read(span: Span): Promise<Data>;
  /** Set if `read` adds to what the file has. This source reads the file's own bytes. */
  readonly stored?: EntrySource;
}

/** The tokens, codes or session cookies that a response gives out. */
export interface Grant {
  /** When they stop working. For masked ones, 0. */
  readonly until: number;
  readonly masks: readonly string[];
  /** Whose they are, if one is a JWT. */
  readonly subject: string | undefined;
  /** Set if each is plain text, such as the name of a coin. The recorder takes no chances even then. */
  readonly isOnlyWords: boolean;
  readonly isOnlyCookies: boolean;
}

/** What the recorder must know of an entry to decide whether it still serves. Most entries have nothing to say. */
export interface RecordInfo {
  /** Set if it is not the response for good. */
  readonly passing: "refusal" | "pending" | "device code" | "unfinished stream" | undefined;
  readonly grant: Grant | undefined;
  /** When the response was last replaced. The entry's own time keeps its place on the timeline. */
  readonly refreshedAt: number | undefined;
  /** The path of `--proxy`, which the client didn't ask for itself. */
  readonly base: string;
  /** The same for all entries of one user, whatever their tokens. */
  readonly user: string;
  /** For a sign-in, the `user` whom it let in. */
  readonly signsIn: string;
  /** The request headers whose other values got the same response. */
  readonly noiseHeaders: readonly string[];
  /** Under `Vary: Cookie`, the cookies that were found to make no difference, and those that may choose the response. */
  readonly noiseCookies: readonly string[];
  readonly selectingCookies: readonly string[];
  /** Set for a POST that returned the same list twice in a row. */
  readonly isRead: boolean;
  /** The names of the `HttpOnly` cookies that it sets. */
  readonly serverCookies: readonly string[];
  /** The names of the cookies that it removes. */
  readonly deletedCookies: readonly string[];
}

/** What stays in memory of a recorded exchange: enough to match and list it, with the exporter's quirks gone. */
export interface Summary {
  readonly method: string;
  /** For an entry that is skipped, the host is empty and the path is the start of the URL. */
  readonly address: Address;
  readonly websocket: boolean;
  /** `name:value` lines; entries with the same headers share one string. */
  readonly requestHeaders: string;
  /** Each way in which the stored body can be read. None if the exporter left it out. */
  readonly requestBodies: readonly Buffer[];
  /** A binary body as the exporter stored it, with U+FFFD for the bytes that it couldn't decode. */
  readonly lossyBody: string | undefined;
  readonly status: number;
  /** The response's `Vary`, in lower case. */
  readonly vary: string;
  /** The names of the cookies that the response sets, with `;` between them. */
  readonly cookiesSet: string;
  readonly mediaType: string;
  readonly isPage: boolean;
  /** Whether the browser sent it without waiting for a response, as `sendBeacon` does. */
  readonly isPing: boolean;
  /** Whole milliseconds until the response had come. */
  readonly duration: number;
  /** Whether the exporter left out the time for which the request was queued. */
  readonly mayHaveEndedLater: boolean;
  readonly redirect: Address | undefined;
  readonly problem: Problem | undefined;
  readonly recordInfo: RecordInfo | undefined;
}

const OWN_FIELDS: ReadonlySet<string> = new Set(["address", "requestHeaders", "requestBodies", "duration"]);

/** Whether two summaries differ only in the fields that each entry has for itself. */
export function areAlike(a: Summary, b: Summary): boolean {
  for (const field in a)
    if (a[field as keyof Summary] !== b[field as keyof Summary] && !OWN_FIELDS.has(field)) return false;
  return true;
}

/** Names an entry in plain data: its file and index, as in `site.har#12`, and for a call of a batch `site.har#12/0`. */
export type EntryId = string;

/** There can be millions, so all that are alike read most of their fields from one summary. */
export class Entry implements Summary, Span {
  readonly address: Address;
  readonly requestHeaders: string;
  readonly requestBodies: readonly Buffer[];
  readonly duration: number;
  readonly offset: number;
  readonly length: number;
  readonly checksum: number;
  /** Set if this stands for one call of a recorded batch. */
  declare readonly call?: { readonly of: Entry; readonly batch: Batch; readonly index: number };

  readonly #alike: Summary;
  #id: EntryId | undefined;

  /** `position` is its index in the file's `log.entries`. */
  constructor(
    summary: Summary,
    span: Span,
    readonly source: EntrySource,
    readonly position: number,
    readonly startedAt: number,
    alike = summary,
  ) {
    this.#alike = alike instanceof Entry ? alike.#alike : alike;
    this.address = summary.address;
    this.requestHeaders = summary.requestHeaders;
    this.requestBodies = summary.requestBodies;
    this.duration = summary.duration;
    this.offset = span.offset;
    this.length = span.length;
    this.checksum = span.checksum;
  }

  get id(): EntryId {
    this.#id ??= this.call ? `${labelOf(this)}/${this.call.index}` : labelOf(this);
    return this.#id;
  }

  /** Its summary, with some changes. */
  with(changes: Partial<Summary>): Summary {
    const { address, requestHeaders, requestBodies, duration } = this;
    return { ...this.#alike, address, requestHeaders, requestBodies, duration, ...changes };
  }

  get method(): string {
    return this.#alike.method;
  }
  get websocket(): boolean {
    return this.#alike.websocket;
  }
  get lossyBody(): string | undefined {
    return this.#alike.lossyBody;
  }
  get status(): number {
    return this.#alike.status;
  }
  get vary(): string {
    return this.#alike.vary;
  }
  get cookiesSet(): string {
    return this.#alike.cookiesSet;
  }
  get mediaType(): string {
    return this.#alike.mediaType;
  }
  get isPage(): boolean {
    return this.#alike.isPage;
  }
  get isPing(): boolean {
    return this.#alike.isPing;
  }
  get mayHaveEndedLater(): boolean {
    return this.#alike.mayHaveEndedLater;
  }
  get redirect(): Address | undefined {
    return this.#alike.redirect;
  }
  get problem(): Problem | undefined {
    return this.#alike.problem;
  }
  get recordInfo(): RecordInfo | undefined {
    return this.#alike.recordInfo;
  }
}

export function gradeOf({ problem }: Summary): number {
  return problem ? PROBLEMS[problem.kind].grade : GRADE.whole;
}

export function isUsable(entry: Summary): boolean {
  return gradeOf(entry) <= GRADE.flawed;
}

/** Whether it is for code, styles, fonts or media. One that got no response is known by what the browser wanted. */
export function isAsset(entry: Summary): boolean {
  return (
    isAssetType(entry.mediaType) || /^sec-fetch-dest:(?!empty|document|i?frame|websocket)/m.test(entry.requestHeaders)
  );
}

/** The entry's request, as conditions see one. */
export function askingOf(entry: Summary): BareRequest {
  const { method, address, requestBodies } = entry;
  return { method, address, headers: requestHeadersOf(entry), body: requestBodies[0] ?? NO_BYTES };
}

export function labelOf(entry: Entry): string {
  return `${entry.source.name}#${entry.position}`;
}

export function entryUrl({ address, websocket }: Summary): string {
  if (!address.host) return address.path;
  return websocket ? urlOf(address).replace("http", "ws") : urlOf(address);
}

export function requestHeadersOf({ requestHeaders }: Pick<Summary, "requestHeaders">): Record<string, string> {
  const lines = requestHeaders ? requestHeaders.split("\n") : [];
  return joinRequestHeaders(lines.map((line) => [before(line, ":"), line.slice(line.indexOf(":") + 1)]));
}

export function listingOf(entry: Entry): EntryListing {
  return {
    file: entry.source.name,
    index: entry.position,
    method: entry.method,
    url: entryUrl(entry),
    status: entry.status,
    mimeType: entry.mediaType,
    startedDateTime: new Date(entry.startedAt).toISOString(),
    replayable: isUsable(entry),
    problem: entry.problem?.detail ?? null,
  };
}

/** The entry as it is in its file: for one call of a batch, the whole batch. */
export function wholeOf(entry: Entry): Entry {
  return entry.call?.of ?? entry;
}

export const siteOfEntry = ({ address }: Summary): string => siteOf(address.host);
