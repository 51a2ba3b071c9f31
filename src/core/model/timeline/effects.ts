import { type Condition, compileCondition, type When } from "../../config/rules/condition.js";
import type { Pattern } from "../../config/rules/values.js";
import { urlOf } from "../../messages/http/address.js";
import { isSafeMethod } from "../../messages/http/request.js";
import { callNamesIn } from "../../messages/protocols/protocol.js";
import type { Entry, Summary } from "../har/entry.js";
import { askingOf } from "../har/entry.js";
import type { Effect, OwnEvidence } from "./facts.js";
import type { RequestMeaning } from "./traffic.js";

const effectBy = (kind: Effect["kind"], code: OwnEvidence): Effect => ({
  kind,
  evidence: { code },
});

export const SAFE_METHOD = effectBy("read", "safe-method");
export const DECLARED_WRITE = effectBy("write", "declared");
export const DECLARED_READ = effectBy("read", "declared");
export const PROTOCOL_READ = effectBy("read", "protocol");
/** A POST with no evidence. It may as well be a search, or a page view. */
export const UNKNOWN = effectBy("write", "unknown");

type Requests = readonly (Pattern | When)[];

/** What the config says about requests, which overrules all evidence. */
export interface Declarations {
  readonly reads?: Requests | undefined;
  readonly writes?: Requests | undefined;
  readonly longPolls?: Requests | undefined;
}

type SentRequest = Parameters<Condition["holds"]>[0];

export function sentRequestOf(entry: Summary): SentRequest {
  return { ...askingOf(entry), sent: urlOf(entry.address) };
}

/** The words for the config that declare a request, to be shown in a hint. */
export function declarationOf(key: keyof Declarations, { method, address }: Summary, { name }: RequestMeaning): string {
  const [operation] = callNamesIn(name);
  const when = { method, url: address.host + address.path, ...(operation && { operation }) };
  return `"matching": ${JSON.stringify({ [key]: [when] })}`;
}

const keyFor = ({ address }: Pick<Entry, "address">, { key }: RequestMeaning): string =>
  `${address.host}${address.path} ${key}`;

function compile(items: Requests = []): Condition[] {
  return items.map((item) =>
    compileCondition(typeof item === "string" || "regex" in item ? { url: item as Pattern } : item),
  );
}

/** Tells reads from writes and beacons, by one exchange alone. What a request is called never counts. */
export class Effects {
  readonly #reads: Condition[];
  readonly #writes: Condition[];
  readonly #longPolls: Condition[];
  readonly #known = new Map<Entry, Effect>();
  /** The POSTs that the recorder found to be reads. */
  readonly #listing = new Set<string>();

  constructor(
    private readonly meaningOf: (entry: Entry) => RequestMeaning,
    { reads, writes, longPolls }: Declarations,
  ) {
    [this.#reads, this.#writes, this.#longPolls] = [compile(reads), compile(writes), compile(longPolls)];
  }

  get hasDeclaredLongPolls(): boolean {
    return this.#longPolls.length > 0;
  }

  isDeclaredLongPoll(request: SentRequest): boolean {
    return this.#longPolls.some((when) => when.holds(request));
  }

  /** A quick test that is true for every write. */
  mayWrite({ method }: Pick<Entry, "method">): boolean {
    return !isSafeMethod(method) || this.#writes.length > 0;
  }

  of(entry: Entry): Effect {
    if (!this.mayWrite(entry)) return SAFE_METHOD;
    const effect = this.#known.getOrInsertComputed(entry, () =>
      this.ofRequest(sentRequestOf(entry), this.meaningOf(entry), entry),
    );
    return effect === UNKNOWN && this.#listing.size ? this.#ofUnknown(entry, this.meaningOf(entry)) : effect;
  }

  add(entry: Entry): void {
    if (entry.recordInfo?.isRead) this.#listing.add(keyFor(entry, this.meaningOf(entry)));
  }

  #ofUnknown(request: Pick<Entry, "address">, meaning: RequestMeaning): Effect {
    return this.#listing.has(keyFor(request, meaning)) ? effectBy("read", "repeated-list") : UNKNOWN;
  }

  /** The first rule that fits decides. */
  ofRequest(
    request: SentRequest,
    meaning: RequestMeaning,
    { status, isPing }: Partial<Pick<Summary, "status" | "isPing">> = {},
  ): Effect {
    const { method, headers } = request;
    const { isTransport, effect } = meaning;
    const isDeclared = (when: Condition): boolean => when.holds(request, status);
    if (this.#writes.some(isDeclared)) return DECLARED_WRITE;
    if (this.#reads.some(isDeclared)) return DECLARED_READ;
    if (isSafeMethod(method)) return SAFE_METHOD;
    if (isTransport) return effectBy("read", "transport");
    if (method !== "POST") return effectBy("write", "unsafe-method");
    const override = (headers["x-http-method-override"] ?? headers["x-http-method"])?.toUpperCase();
    if (override && override !== "POST") return effectBy(isSafeMethod(override) ? "read" : "write", "method-override");
    if (effect) return effect === "read" ? PROTOCOL_READ : effectBy(effect, "protocol");
    if (isPing || headers["sec-fetch-mode"] === "no-cors") return effectBy("beacon", "no-cors");
    if (status === 201) return effectBy("write", "created");
    if (status === 302 || status === 303) return effectBy("write", "redirects");
    return this.#ofUnknown(request, meaning);
  }
}
