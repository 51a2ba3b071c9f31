import { LRUCache } from "lru-cache";
import { type Field, pathOf, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { ESCAPING, unescaped } from "../../../messages/formats/spans.js";
import { claimsOf, parseJwt } from "../../../messages/formats/values/jwt.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { type Address, pathKey } from "../../../messages/http/address.js";
import type { RequestHeaders } from "../../../messages/http/request.js";
import { findSecrets } from "../../../messages/mask/find.js";
import { fillIns, hasPlainMask, maskOf, mayHaveMask, templateOf } from "../../../messages/mask/mask.js";
import type { MaskOptions } from "../../../messages/mask/masker.js";
import { extraNamesIn, isCredentialHeader, kindOfName } from "../../../messages/mask/names.js";
import { findByShape, isUnguessable } from "../../../messages/mask/values.js";
import { present, textOf } from "../../../util/data.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";
import { fieldLabel } from "../request/difference.js";
import type { Binding, BindingEvidence, BoundValues } from "./binding.js";

/** How well a request's secret suits a mask. Lower is better. */
export const FIT = {
  /** It is the very secret, or was bound to this mask before. */
  own: 0,
  /** It is unknown, and no other has been bound to the mask. */
  free: 1,
  /** It is unknown, and the mask is another's. */
  taken: 2,
  none: 3,
} as const;

export interface Fit {
  readonly rank: number;
  /** What the session should remember if the entry is served. */
  readonly bindings: readonly Binding[];
}

const CREDENTIAL = { kind: "credential", name: "" } as const;
export const PERFECT_FIT: Fit = { rank: FIT.own, bindings: [] };
const NO_FIT: Fit = { rank: FIT.none, bindings: [] };

export function joinFits(fits: readonly Fit[]): Fit {
  return {
    rank: Math.max(FIT.own, ...fits.map(({ rank }) => rank)),
    bindings: fits.flatMap(({ bindings }) => bindings),
  };
}

/** Those that may respond. A mask that is another's does so only as a last resort, and only if there is no choice to get wrong. */
export function bestFitsFirst<T extends { readonly fit: Fit }>(options: readonly T[], isOnline: boolean): T[] {
  const taken = options.filter(({ fit }) => fit.rank === FIT.taken);
  const others = options.filter(({ fit }) => fit.rank < FIT.taken).sort((a, b) => a.fit.rank - b.fit.rank);
  const isGuess = others.filter(({ fit }) => fit.rank === FIT.free).length > 1;
  const marked = others.map((option) => {
    const { rank, bindings } = option.fit;
    return isGuess && rank === FIT.free
      ? { ...option, fit: { rank, bindings: bindings.map((binding) => ({ ...binding, evidence: "guessed-secret" })) } }
      : option;
  });
  return isOnline || taken.length > 1 ? marked : [...marked, ...taken];
}

/** Whoever asks. */
interface CredentialHolder {
  readonly isOnline: boolean;
  readonly address: Address;
  readonly headers: RequestHeaders;
  readonly position: { readonly bindings: BoundValues };
}

/** The text in which a field can have masks. */
function textOfField({ value = "", bytes }: Field): string {
  return bytes ? bytes.toString("latin1") : value;
}

export function hasMask(field: Field): boolean {
  return (
    field.value !== undefined && mayHaveMask(field.bytes ?? field.value) && templateOf(textOfField(field)) !== undefined
  );
}

/** The text, and what it would say without each kind of escape. */
function readingsOf(text: string): string[] {
  const fromBytes = Buffer.from(text, "latin1").toString();
  return [...new Set([text, fromBytes, ...Object.values(ESCAPING).map((escaping) => unescaped(text, escaping))])];
}

/** A masked JWT still says whose it was. */
function isOtherSubject(recorded: string, asked: string): boolean {
  const [recordedValue, sent] = [recorded, asked].map((token) => textOf(claimsOf(token).sub));
  return Boolean(recordedValue && sent && recordedValue !== sent && !mayHaveMask(recordedValue));
}

/** Under such a name, an unknown value may as well be the id of another thing. A coin has a `token` too, which a live server can settle. */
function isDoubtful(field: Field, isOnline: boolean): boolean {
  const kind = field.location === "header" ? undefined : kindOfName(shortNameOf(field));
  return kind === "vague" || kind === "card" || (isOnline && kind === "token" && !parseJwt(plainValueOf(field)));
}

/** Compares a request's secrets with the masks in the recording. */
export class Credentials {
  /** Every mask that a recorded request has. */
  readonly #recorded = new Set<string>();
  readonly #masks = new LRUCache<string, string[]>({
    maxSize: 4_000_000,
    sizeCalculation: (_, text) => text.length + 200,
  });

  constructor(private readonly options: MaskOptions) {}

  get isEmpty(): boolean {
    return !this.#recorded.size;
  }

  add({ address, requestHeaders, requestBodies }: Entry): void {
    for (const text of [address.path, address.search, requestHeaders, requestBodies[0] ?? ""])
      if (mayHaveMask(text))
        for (const mask of templateOf(text.toString("latin1"))?.masks ?? []) this.#recorded.add(mask);
  }

  /** `recorded` and `asked` are the fields of one name. */
  fitFields(recorded: readonly Field[], asked: readonly Field[], client: CredentialHolder): Fit {
    if (recorded.length !== asked.length) return NO_FIT;
    return joinFits(recorded.map((field, index) => this.#fit(textOfField(field), asked[index] as Field, client)));
  }

  fitHeader(name: string, recorded: string, asked: string, client: CredentialHolder): Fit {
    return this.#fit(recorded, { location: "header", name, value: asked }, client);
  }

  /** Those of a header's recorded values that the client's value stands for. An unknown cookie or signature stands for none. */
  recordedAs(
    name: string,
    asked: string,
    recorded: ReadonlySet<string | undefined>,
    client: CredentialHolder,
  ): string[] {
    const sorted = (cookies: string | undefined): string => String(cookies?.split(/;\s*/).sort());
    const reordered = name === "cookie" ? [...recorded].filter((value) => sorted(value) === sorted(asked)) : [];
    if (reordered.length) return reordered as string[];
    const masked = [...recorded].filter((value) => value !== undefined && mayHaveMask(value)) as string[];
    const ranks = masked.map((value) => this.fitHeader(name, value, asked, client).rank);
    const own = masked.filter((_, index) => ranks[index] === FIT.own);
    const free = name === "cookie" || /signature="?\w/i.test(asked) ? undefined : masked[ranks.indexOf(FIT.free)];
    return own.length ? own : present([free ?? masked.find(hasPlainMask)]);
  }

  /** The bindings that the entry's path and headers call for. */
  inHeadOf(entry: Entry, client: CredentialHolder): Binding[] {
    const { path } = entry.address;
    const fits = mayHaveMask(path) ? [this.fitPath(pathKey(path), pathKey(client.address.path), client)] : [];
    for (const [name, recorded] of mayHaveMask(entry.requestHeaders) ? Object.entries(requestHeadersOf(entry)) : []) {
      const asked = client.headers[name];
      if (asked && name !== "cookie" && name !== "referer" && mayHaveMask(recorded))
        fits.push(this.fitHeader(name, recorded, asked, client));
    }
    return fits.flatMap(({ rank, bindings }) => (rank <= FIT.free ? bindings : []));
  }

  fitPath(recorded: string, asked: string, client: CredentialHolder): Fit {
    const fit = this.#fit(recorded, { location: "path", name: "", value: asked }, client);
    return fit.rank > FIT.own && recorded.split("/").length !== asked.split("/").length ? NO_FIT : fit;
  }

  #fit(recorded: string, asked: Field, client: CredentialHolder): Fit {
    const text = textOfField(asked);
    const template = templateOf(recorded);
    if (!template) return text === recorded ? PERFECT_FIT : NO_FIT;
    const fits = fillIns(template, text)?.map(({ start, end }, index): Fit => {
      const [secret, mask] = [text.slice(start, end), template.masks[index] as string];
      if (isOtherSubject(template.standIns[index] ?? "", secret)) return NO_FIT;
      const { rank, evidence } = this.#rank(secret, mask, asked, client);
      const binding = {
        ...CREDENTIAL,
        field: fieldLabel(asked),
        name: shortNameOf(asked),
        asked: secret,
        recorded: mask,
        evidence,
        term: "session",
      } as const;
      return { rank, bindings: rank <= FIT.free ? [binding] : [] };
    });
    return fits ? joinFits(fits) : NO_FIT;
  }

  #rank(
    secret: string,
    mask: string,
    field: Field,
    client: CredentialHolder,
  ): { rank: number; evidence: BindingEvidence } {
    const { bindings } = client.position;
    const own = this.#masksOf(secret);
    if (own.includes(mask)) return { rank: FIT.own, evidence: "same-secret" };
    const evidence = isDoubtful(field, false) ? "guessed-secret" : "unknown-secret";
    if (bindings.askedFor(mask, CREDENTIAL) === secret) return { rank: FIT.own, evidence };
    const isAnother =
      (client.isOnline && isDoubtful(field, true)) || mayHaveMask(secret) || own.some((one) => this.#recorded.has(one));
    if (isAnother || !(bindings.knows(secret, CREDENTIAL) || this.#couldBeSecret(secret, field, client)))
      return { rank: FIT.none, evidence };
    if (bindings.askedFor(mask, CREDENTIAL) === undefined) return { rank: FIT.free, evidence };
    return { rank: bindings.knows(secret, CREDENTIAL) ? FIT.none : FIT.taken, evidence };
  }

  /** A client that got a mask in a replayed response sends that, and it stands for itself. */
  #masksOf(secret: string): string[] {
    const known = this.#masks.get(secret);
    if (known) return known;
    const key = this.options.maskKey();
    const number = /^[\d.-]+$/.test(secret) ? [maskOf(secret, key, "number")] : [];
    const masks = [
      ...(templateOf(secret)?.masks ?? []),
      ...number,
      ...readingsOf(secret).map((reading) => maskOf(reading, key)),
    ];
    this.#masks.set(secret, masks);
    return masks;
  }

  /** A mask stands for a secret, not for any text: not for `ETH`, nor for the rest of a sentence. */
  #couldBeSecret(secret: string, field: Field, { headers }: CredentialHolder): boolean {
    const readings = readingsOf(secret);
    const part = field.location === "header" || field.location === "query" ? field.location : "body";
    const where = { part, isResponse: false, wasMasked: true, extra: extraNamesIn(this.options.redact) } as const;
    const found = field.bytes
      ? findSecrets(textOfField(field), { contentType: "" }, where, findByShape)
      : findSecrets(plainValueOf(field), { path: pathOf(field) }, where, findByShape);
    if (found.some((finding) => readings.includes(finding.secret))) return true;
    const isInHeader = (text: string): boolean =>
      Object.entries(headers).some(
        ([name, value]) => isCredentialHeader(name, this.options.redact) && value?.includes(text),
      );
    return readings.some((text) => isUnguessable(text) && (looksRandom(text) || isInHeader(text)));
  }
}
