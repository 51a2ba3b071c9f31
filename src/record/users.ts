import { digest, type Field, keyOf, plainValueOf } from "../formats/fields.js";
import { visitLeaves } from "../formats/json.js";
import { parseJwt } from "../formats/jwt.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";
import { SESSION_COOKIE } from "../har/read/upkeep.js";
import type { Reply } from "../http/reply.js";
import type { RequestHeaders } from "../http/request.js";
import { mayHaveMask } from "../mask/mask.js";
import { alwaysMasking, type Masker, type MaskOptions } from "../mask/masker.js";
import { isCredentialHeader, kindOfName } from "../mask/names.js";
import { dataOf, dropOldest, tryJson } from "../util/data.js";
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
  const cookies = (headers.cookie ?? "").split(/;\s*/).flatMap((pair): Credential[] => {
    const [name = "", value] = pair.split(/=(.*)/s);
    return value && SESSION_COOKIE.test(name) && !SAYS_NO_ONE.test(name.toLowerCase())
      ? [[`cookie ${name}`, value]]
      : [];
  });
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
  /** For each credential of an earlier run, the user of this one who took it over. */
  readonly #heirs = new Map<string, string>();
  readonly #masker: Masker;
  #earlier: Set<string> | undefined;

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
    const [recorded, asked] = [theirs, ours].map((all) => this.#masked(all.filter((one) => !isCookie(one)))) as [
      string,
      string,
    ];
    const subjects = [theirs, ours].map((all) => all.map(([, value]) => subjectOf(value)).find(Boolean));
    if (subjects[0] && subjects[1]) return subjects[0] === subjects[1];
    if (recorded && recorded === asked) return true;
    // Cookies come and go, so only a header shows that someone is known, or is no one.
    if (Boolean(recorded) !== Boolean(asked) || (asked && this.#earlierCredentials().has(asked))) return false;
    const heir = this.#heirs.get(this.#masked(theirs));
    return heir === undefined || heir === this.of(headers) || this.#masked(theirs) === this.#masked(ours);
  }

  inherit(entry: Entry, headers: RequestHeaders): void {
    const [recorded, user] = [this.#masked(this.#credentials(requestHeadersOf(entry))), this.of(headers)];
    if (recorded && user && !this.#heirs.has(recorded)) this.#heirs.set(recorded, user);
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

  #earlierCredentials(): Set<string> {
    this.#earlier ??= new Set(
      [...new Map(this.earlierEntries.map((entry) => [entry.requestHeaders, entry])).values()].map((entry) =>
        this.#masked(this.#credentials(requestHeadersOf(entry)).filter((one) => !isCookie(one))),
      ),
    );
    return this.#earlier;
  }
}
