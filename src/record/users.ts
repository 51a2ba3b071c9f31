import { digest, type Field, keyOf, plainValueOf } from "../formats/fields.js";
import { visitLeaves } from "../formats/json.js";
import { parseJwt } from "../formats/jwt.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";
import { SESSION_COOKIE } from "../har/read/upkeep.js";
import { cookiesIn } from "../http/headers.js";
import type { Reply } from "../http/reply.js";
import type { RequestHeaders } from "../http/request.js";
import { mayHaveMask } from "../mask/mask.js";
import { alwaysMasking, type Masker, type MaskOptions } from "../mask/masker.js";
import { isCredentialHeader, kindOfName } from "../mask/names.js";
import { dataOf, dropOldest, getOrAdd, present, tryJson } from "../util/data.js";
import { once } from "../util/lazy.js";
import { LIMITS } from "../util/limits.js";

/** These go with a credential, or change with each request, but don't say who asks. */
const SAYS_NO_ONE = /[cx]srf|authenticity|signature|hmac|security-token|^proxy-|idempotency|websocket/;
const SIGNED_PARTS =
  /\b(?:\w*(?:signature|nonce|timestamp|hash|headers)|ts|mac|response|nc|uri|created|expires)="?[^,"]*"?/gi;

type Credential = readonly [name: string, value: string];

const isCookie = ([name]: Credential): boolean => name.startsWith("cookie ");

function credentialsIn(headers: RequestHeaders, redact: MaskOptions["redact"]): Credential[] {
  const own = Object.entries(headers).filter(
    ([name, value]) => value && name !== "cookie" && !SAYS_NO_ONE.test(name) && isCredentialHeader(name, redact),
  );
  const cookies = cookiesIn(headers.cookie)
    .filter(([name, value]) => value && SESSION_COOKIE.test(name) && !SAYS_NO_ONE.test(name.toLowerCase()))
    .map(([name, value]): Credential => [`cookie ${name}`, value]);
  return [...(own as Credential[]), ...cookies].sort();
}

const tokenIn = (value: string): string => value.replace(/^\w+ +(?=\S+$)/, "");

function subjectOf(value: string): string | undefined {
  const { iss = "", sub } = dataOf(tryJson(parseJwt(tokenIn(value))?.claims ?? ""));
  return sub && !mayHaveMask(String(sub)) ? `${iss} ${sub}` : undefined;
}

/** Tells one user from another, in this run and in the entries of earlier ones. */
export class Users {
  /** For each token or cookie that an answer of this run gave out, whose it is. */
  readonly #owners = new Map<string, string>();
  /** For each user of an earlier run, by number or else by credentials, the one of this run who took over. */
  readonly #heirs = new Map<string, string>();
  /** For each user of this run, the number that was taken over, and the one that was made for want of that. */
  readonly #inherited = new Map<string, string>();
  readonly #numbered = new Map<string, string>();
  readonly #masker: Masker;
  /** The credentials in the headers of earlier entries, with their users' numbers. */
  readonly #earlier = once(() => {
    const distinct = new Map(this.earlierEntries.map((entry) => [entry.requestHeaders, entry])).values();
    return new Map([...distinct].map((entry) => [this.#inHeaders(requestHeadersOf(entry)), entry.upkeep?.user ?? ""]));
  });

  constructor(
    private readonly masks: MaskOptions,
    private readonly earlierEntries: readonly Entry[],
  ) {
    this.#masker = alwaysMasking(masks.redact, masks.maskKey);
  }

  /** The same for all requests of one user, also after a token has been renewed. Empty for no one. */
  of(headers: RequestHeaders): string {
    const users = this.#credentials(headers).map(([, value]) => {
      const owner = this.#owners.get(tokenIn(value));
      return subjectOf(value) ?? owner ?? /Credential=([^/]+)/.exec(value)?.[1] ?? value.replace(SIGNED_PARTS, "");
    });
    return [...new Set(users.filter(Boolean))].join("\n");
  }

  /** Whether the two have the very same credentials, of which the entry's may be masked. */
  hasSameCredentials(entry: Entry, headers: RequestHeaders): boolean {
    return this.#masked(this.#credentials(requestHeadersOf(entry))) === this.#masked(this.#credentials(headers));
  }

  /**
   * Whether an earlier run's entry is this user's. Tokens change from day to day, so one that the recording doesn't
   * know may be the heir of a recorded one, unless another user already is.
   */
  mayInherit(entry: Entry, headers: RequestHeaders): boolean {
    const [theirs, ours] = [this.#credentials(requestHeadersOf(entry)), this.#credentials(headers)];
    const [recorded, asked] = [this.#inHeaders(requestHeadersOf(entry)), this.#inHeaders(headers)];
    const subjects = [theirs, ours].map((all) => all.map(([, value]) => subjectOf(value)).find(Boolean));
    if (subjects[0] && subjects[1]) return subjects[0] === subjects[1];
    // Cookies come and go, so only a header shows that someone is known, or is no one.
    if (Boolean(recorded) !== Boolean(asked)) return false;
    if (asked ? recorded === asked : this.#masked(theirs) === this.#masked(ours)) return true;
    const number = this.#knownNumberOf(headers);
    if (number && entry.upkeep?.user) return number === entry.upkeep.user;
    if (asked && this.#earlier().has(asked)) return false;
    return (this.#heirs.get(this.#ownerOf(entry)) ?? this.of(headers)) === this.of(headers);
  }

  inherit(entry: Entry, headers: RequestHeaders): void {
    const [owner, user] = [this.#ownerOf(entry), this.of(headers)];
    if (owner && user && !this.#heirs.has(owner)) this.#heirs.set(owner, user);
    if (user && entry.upkeep?.user && !this.#inherited.has(user)) this.#inherited.set(user, entry.upkeep.user);
  }

  /** What goes into the file, so that a replay knows two masked tokens for one user's. Empty for no one. */
  numberFor(headers: RequestHeaders): string {
    const user = this.of(headers);
    if (!user) return "";
    const make = (): string => {
      const earlier = new Set(present(this.earlierEntries.map(({ upkeep }) => upkeep?.user || undefined)));
      const taken = [...earlier, ...this.#numbered.values()].map(Number);
      const [only = ""] = earlier;
      const isHeir =
        earlier.size === 1 &&
        !this.#heirs.has(only) &&
        !this.#numbered.size &&
        this.mayInherit(this.earlierEntries.find(({ upkeep }) => upkeep?.user) as Entry, headers);
      return isHeir ? only : String(Math.max(0, ...taken) + 1);
    };
    return this.#knownNumberOf(headers) || getOrAdd(this.#numbered, user, make);
  }

  /** Takes note of whose the tokens and cookies in a live answer are. `signIn` is what the request said, if it is one. */
  learn(reply: Reply, headers: RequestHeaders, signIn: readonly Field[] | undefined): void {
    const cookies = reply.headers.flatMap(
      ([name, value]) => (name === "set-cookie" && /^[^=]+=([^;]+)/.exec(value)?.[1]) || [],
    );
    if (!signIn && !cookies.length) return;
    const given = [...cookies];
    if (signIn && Buffer.isBuffer(reply.body))
      visitLeaves(
        reply.body.toString(),
        ({ path, value }) => typeof value !== "string" || !kindOfName(String(path.at(-1))) || given.push(value),
      );
    const renewed = signIn?.map((field) => this.#owners.get(plainValueOf(field))).find(Boolean);
    const lasting = signIn?.filter(({ name }) => !/assertion$|nonce|state|verifier|[cx]srf|authenticity/i.test(name));
    const user =
      renewed ??
      (lasting ? digest(`${keyOf(lasting)} ${this.of({ ...headers, cookie: undefined })}`) : this.of(headers));
    for (const token of given) if (token.length >= 8) this.#owners.set(token, user);
    dropOldest(this.#owners, LIMITS.bindings);
  }

  #credentials(headers: RequestHeaders): Credential[] {
    return credentialsIn(headers, this.masks.redact);
  }

  #masked(credentials: readonly Credential[]): string {
    const mask = ([name, value]: Credential): string =>
      isCookie([name, value])
        ? this.#masker.header("cookie", `${name.slice("cookie ".length)}=${value}`, "request")
        : `${name} ${this.#masker.header(name, value, "request")}`;
    return credentials.map(mask).join("\n");
  }

  #inHeaders(headers: RequestHeaders): string {
    return this.#masked(this.#credentials(headers).filter((one) => !isCookie(one)));
  }

  #ownerOf(entry: Entry): string {
    return entry.upkeep?.user || this.#masked(this.#credentials(requestHeadersOf(entry)));
  }

  #knownNumberOf(headers: RequestHeaders): string | undefined {
    const asked = this.#inHeaders(headers);
    return (asked && this.#earlier().get(asked)) || this.#inherited.get(this.of(headers));
  }
}
