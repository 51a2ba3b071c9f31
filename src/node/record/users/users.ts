import { digest, type Field, keyOf, plainValueOf } from "../../../core/messages/formats/fields.js";
import { visitLeaves } from "../../../core/messages/formats/json/json.js";
import { cookiesIn } from "../../../core/messages/http/headers.js";
import type { RequestHeaders } from "../../../core/messages/http/request.js";
import type { ReplayResponse } from "../../../core/messages/http/response.js";
import { maskOf } from "../../../core/messages/mask/mask.js";
import { alwaysMasking, type Masker, type MaskOptions } from "../../../core/messages/mask/masker.js";
import { kindOfName } from "../../../core/messages/mask/names.js";
import { type Entry, requestHeadersOf } from "../../../core/model/har/entry.js";
import { httpOnlyCookiesIn, subjectOf, tokensIn } from "../../../core/model/har/grants.js";
import { dropOldest } from "../../../core/util/data.js";
import { once } from "../../../core/util/lazy.js";
import { LIMITS } from "../../../core/util/limits.js";
import { before, decodeEscapes } from "../../../core/util/text.js";
import type { LocalNotes } from "../local-notes.js";
import { CookieOrigins } from "./cookie-origins.js";
import { type Credential, credentialsIn, lastingPartOf, tokenOf } from "./credentials.js";

/** A cookie that the server gave to a client with no credentials is owned by a name that begins so. */
const VISITOR = "visitor ";

/** One who signed in during an earlier run is known by this and a number. */
const RETURNING = "user ";

const isBasic = ({ authorization = "" }: RequestHeaders): boolean => /^basic /i.test(authorization);

const cookiesSetBy = ({ headers }: ReplayResponse): (readonly [string, string])[] =>
  headers.flatMap(([name, value]) => (name === "set-cookie" ? cookiesIn(before(value, ";")) : []));

/** What a sign-in shows of who has signed in. */
export interface Identity {
  /** The fields that are the same whenever this user signs in. */
  readonly fields: readonly Field[];
  /** From a JWT in the response. */
  readonly subject: string | undefined;
  /** The recorded sign-in that is shown to be this user's. */
  readonly recorded: Entry | undefined;
  /** Whether it may as well be a recorded user as a new one. */
  readonly isUncertain: boolean;
}

/** Tells one user from another, in this run and in the entries of earlier ones. In the file, each has a number. */
export class Users {
  readonly cookies = new CookieOrigins();
  /** For each token, code or cookie that a response of this run gave out, whose it is. */
  readonly #owners = new Map<string, string>();
  /** The users who signed in during this run, with their numbers. One whose recorded sign-in gives none has "". */
  readonly #signedIn = new Map<string, string>();
  readonly #uncertain = new Set<string>();
  /** For each user of an earlier run, by number or else by credentials, the one of this run who took over. */
  readonly #heirs = new Map<string, string>();
  /** For each user who didn't sign in, the number that was taken over, and the one that was made for want of that. */
  readonly #inherited = new Map<string, string>();
  readonly #numbered = new Map<string, string>();
  readonly #recordedSignIns: ReadonlySet<string>;
  #lastNumber: number;
  readonly #masker: Masker;
  readonly #serverCookies: Set<string>;
  /** The credentials in the headers of earlier entries, with their users' numbers. */
  readonly #earlier = once(() => {
    const distinct = new Map(this.earlierEntries.map((entry) => [entry.requestHeaders, entry])).values();
    return new Map(
      [...distinct].map((entry) => [this.#inHeaders(requestHeadersOf(entry)), entry.recordInfo?.user ?? ""]),
    );
  });

  constructor(
    private readonly masks: MaskOptions,
    private readonly earlierEntries: readonly Entry[],
    /** By a token's mask, the number of the user whom it was given to. A client may keep it while this server restarts. */
    private readonly issued: LocalNotes,
  ) {
    if (!earlierEntries.length) issued.clear();
    for (const number of issued.values()) this.#signedIn.set(RETURNING + number, String(number));
    this.#recordedSignIns = new Set(earlierEntries.flatMap(({ recordInfo }) => recordInfo?.signsIn || []));
    this.#serverCookies = new Set(earlierEntries.flatMap(({ recordInfo }) => recordInfo?.serverCookies ?? []));
    this.#masker = alwaysMasking(masks.redact, masks.maskKey);
    this.#lastNumber = earlierEntries.reduce(
      (last, { recordInfo }) => Math.max(last, Number(recordInfo?.user) || 0, Number(recordInfo?.signsIn) || 0),
      Math.max(0, ...issued.values()),
    );
  }

  /** The same for all requests of one user, also after a token has been renewed. Empty for a visitor. */
  of(headers: RequestHeaders): string {
    return this.#namesIn(headers)
      .filter((name) => !name.startsWith(VISITOR))
      .join("\n");
  }

  /** The same, but it also tells two visitors apart by their cookies, which last only for this run. */
  clientOf(headers: RequestHeaders): string {
    return this.of(headers) || (this.#namesIn(headers)[0] ?? "");
  }

  /** The names of the cookies that say who asks. */
  credentialCookiesIn(headers: RequestHeaders): string[] {
    return this.#credentials(headers).flatMap(({ isCookie, name }) => (isCookie ? name : []));
  }

  /** Whether only their cookies' names suggest that the two are different users'. */
  differByGuess(entry: Entry, headers: RequestHeaders): boolean {
    const recorded = requestHeadersOf(entry);
    const [was, is] = [this.#credentials(recorded), this.#credentials(headers)].map((all) =>
      all.filter(({ isCookie }) => isCookie),
    ) as [Credential[], Credential[]];
    const isGuess = (one: Credential): boolean =>
      !this.#serverCookies.has(one.name) && !this.cookies.hasSet(one.name) && !subjectOf(tokenOf(one));
    return (
      [was, is].every((cookies) => cookies.length > 0 && cookies.every(isGuess)) &&
      this.#inHeaders(recorded) === this.#inHeaders(headers)
    );
  }

  isMaskOfCookie(recorded: string, name: string, value: string): boolean {
    return (
      recorded.includes(maskOf(decodeEscapes(value.replace(/^"|"$/g, "")), this.masks.maskKey())) ||
      this.#masker.header("cookie", `${name}=${value}`, "request") === `${name}=${recorded}`
    );
  }

  hasSignedIn(headers: RequestHeaders): boolean {
    return this.#namesIn(headers).some((name) => this.#signedIn.has(name));
  }

  /** Whether this user's sign-in didn't show who it is. */
  isUncertain(headers: RequestHeaders): boolean {
    return this.#namesIn(headers).some((name) => this.#uncertain.has(name));
  }

  /** Whether a recorded request has this mask as its credential, in a header. */
  wasCredential(mask: string): boolean {
    return [...this.#earlier().keys()].some((credentials) => credentials.includes(mask));
  }

  /** Whether the two have the very same credentials, of which the entry's may be masked. */
  hasSameCredentials(entry: Entry, headers: RequestHeaders): boolean {
    return this.#masked(this.#credentials(requestHeadersOf(entry))) === this.#masked(this.#credentials(headers));
  }

  /**
   * Whether an earlier run's entry is this user's. A sign-in settles that. Without one, a token that the recording
   * doesn't know may be the heir of a recorded one, unless another user already is.
   */
  mayInherit(entry: Entry, headers: RequestHeaders): boolean {
    const [recordedCredentials, sent] = [this.#credentials(requestHeadersOf(entry)), this.#credentials(headers)];
    const [recorded, asked] = [this.#inHeaders(requestHeadersOf(entry)), this.#inHeaders(headers)];
    const subjects = [recordedCredentials, sent].map((all) => all.map((one) => subjectOf(tokenOf(one))).find(Boolean));
    if (subjects[0] && subjects[1]) return subjects[0] === subjects[1];
    // Cookies come and go, and a visitor may have some. So it takes a header, or the recorder's own note, to show who is known.
    if (Boolean(recorded) !== Boolean(asked)) return false;
    if (entry.recordInfo?.user ? !this.of(headers) : !recordedCredentials.length && this.hasSignedIn(headers))
      return false;
    // A visitor may have been sent to a sign-in page, which would send this client back.
    if (!entry.recordInfo?.user && entry.redirect && !recordedCredentials.length && this.of(headers)) return false;
    // A name is no token: it doesn't change from day to day.
    if (isBasic(headers) && recorded !== asked) return false;
    const bySignIn = this.#numberBySignIn(headers);
    if (bySignIn) return bySignIn === entry.recordInfo?.user;
    if (asked ? recorded === asked : this.#masked(recordedCredentials) === this.#masked(sent)) return true;
    const number = this.#knownNumberOf(headers);
    if (number && entry.recordInfo?.user) return number === entry.recordInfo.user;
    if (asked && this.#earlier().has(asked)) return false;
    if (this.#recordedSignIns.size > 1 && this.#recordedSignIns.has(entry.recordInfo?.user ?? "")) return false;
    return (this.#heirs.get(this.#ownerOf(entry)) ?? this.of(headers)) === this.of(headers);
  }

  inherit(entry: Entry, headers: RequestHeaders): void {
    this.cookies.inherit(new Map(cookiesIn(requestHeadersOf(entry).cookie)), new Map(cookiesIn(headers.cookie)));
    const [owner, user] = [this.#ownerOf(entry), this.of(headers)];
    if (owner && user && !this.#heirs.has(owner)) this.#heirs.set(owner, user);
    if (user && entry.recordInfo?.user && !this.#inherited.has(user)) this.#inherited.set(user, entry.recordInfo.user);
  }

  /** What goes into the file, so that a replay knows two masked tokens for one user's. Empty for a visitor. */
  numberFor(headers: RequestHeaders): string {
    const user = this.of(headers);
    if (!user) return "";
    const make = (): string => {
      const earlier = this.earlierEntries.find(({ recordInfo }) => recordInfo?.user);
      const only = earlier?.recordInfo?.user ?? "";
      const isHeir =
        earlier !== undefined &&
        this.earlierEntries.every(({ recordInfo }) => !recordInfo?.user || recordInfo.user === only) &&
        !this.#heirs.has(only) &&
        !this.#numbered.size &&
        this.mayInherit(earlier, headers);
      return isHeir ? only : String(++this.#lastNumber);
    };
    return (
      this.#numberBySignIn(headers) || this.#knownNumberOf(headers) || this.#numbered.getOrInsertComputed(user, make)
    );
  }

  /** The number that a user already has. Empty for a visitor. */
  knownNumberFor(headers: RequestHeaders): string | undefined {
    const user = this.of(headers);
    return user && (this.#numberBySignIn(headers) ?? this.#inherited.get(user) ?? this.#numbered.get(user));
  }

  /** The number of the user who was given a code or a refresh token among these fields; undefined if no one was. */
  numberOfHolder(fields: readonly Field[]): string | undefined {
    return this.#signedIn.get(this.#holderOf(fields) ?? "");
  }

  /** Takes note of the cookies that were sent, and that those in a live response, and a code in its redirect, are the client's. */
  learn(response: ReplayResponse, headers: RequestHeaders): void {
    for (const [name, value] of cookiesIn(headers.cookie))
      this.cookies.noteSent(this.#masker.header("cookie", `${name}=${value}`, "request"), value);
    const given = [...cookiesSetBy(response).map(([, value]) => value), ...tokensIn(response.headers, "")];
    if (!given.length) return;
    this.cookies.noteSet(cookiesSetBy(response));
    this.#noteServerCookies(httpOnlyCookiesIn(response.headers));
    this.#give(given, this.clientOf(headers) || VISITOR + digest(given.join()));
  }

  /** The same for a sign-in, whose body has tokens too. Without an identity, it renews the client's own. Returns the user's number. */
  learnSignIn(response: ReplayResponse, headers: RequestHeaders, identity: Identity | undefined): string {
    const cookies = cookiesSetBy(response);
    this.cookies.noteSet(cookies);
    // A visitor's cookie becomes the user's, even if the server doesn't renew it.
    const kept = this.#credentials(headers).filter(({ isCookie }) => isCookie);
    const given = [...cookies.map(([, value]) => value), ...kept.map(tokenOf), ...tokensIn(response.headers, "")];
    if (Buffer.isBuffer(response.body))
      visitLeaves(
        response.body.toString(),
        ({ path, value }) => typeof value !== "string" || !kindOfName(String(path.at(-1))) || given.push(value),
      );
    const user = identity
      ? (this.#holderOf(identity.fields) ?? this.#admit(identity, headers, given))
      : this.of(headers);
    this.#noteServerCookies(cookies.map(([name]) => name));
    this.#give(given, user);
    return this.#signedIn.get(user) ?? "";
  }

  #admit({ fields, subject, recorded, isUncertain }: Identity, headers: RequestHeaders, given: string[]): string {
    const user = subject ?? digest(`${keyOf(fields)} ${this.of({ ...headers, cookie: undefined })}`);
    const number = this.#signedIn.getOrInsertComputed(
      user,
      () => recorded?.recordInfo?.signsIn ?? String(++this.#lastNumber),
    );
    // A JWT goes by its own claims, which differ between an ID token and an access token.
    for (const alias of given.flatMap((token) => subjectOf(token) ?? []))
      this.#signedIn.getOrInsertComputed(alias, () => number);
    if (isUncertain) this.#uncertain.add(user);
    return user;
  }

  #give(tokens: readonly string[], owner: string): void {
    const number = Number(this.#signedIn.get(owner));
    for (const token of tokens.filter(({ length }) => length >= 8)) {
      this.#owners.set(token, owner);
      if (number) this.issued.set(maskOf(token, this.masks.maskKey()), number);
    }
    dropOldest(this.#owners, LIMITS.bindings);
  }

  #ownerOfToken(token: string): string | undefined {
    const owner = this.#owners.get(token);
    const number = owner || !this.#signedIn.size ? undefined : this.issued.get(maskOf(token, this.masks.maskKey()));
    return number ? RETURNING + number : owner;
  }

  #noteServerCookies(names: readonly string[]): void {
    for (const name of names) this.#serverCookies.add(name);
    dropOldest(this.#serverCookies, LIMITS.sharedCookies);
  }

  #holderOf(fields: readonly Field[]): string | undefined {
    return fields
      .map((field) => this.#ownerOfToken(plainValueOf(field)))
      .find((owner) => owner && this.#signedIn.has(owner));
  }

  /** Whom each of the request's credentials stands for. */
  #namesIn(headers: RequestHeaders): string[] {
    const names = this.#credentials(headers).map(
      (one) => subjectOf(tokenOf(one)) ?? this.#ownerOfToken(tokenOf(one)) ?? lastingPartOf(one),
    );
    return [...new Set(names.filter(Boolean))];
  }

  #credentials(headers: RequestHeaders): Credential[] {
    return credentialsIn(headers, this.masks.redact, this.#serverCookies);
  }

  #masked(credentials: readonly Credential[]): string {
    const mask = ({ isCookie, name, value }: Credential): string =>
      isCookie
        ? this.#masker.header("cookie", `${name}=${value}`, "request")
        : `${name} ${this.#masker.header(name, value, "request")}`;
    return credentials.map(mask).join("\n");
  }

  #inHeaders(headers: RequestHeaders): string {
    return this.#masked(this.#credentials(headers).filter(({ isCookie }) => !isCookie));
  }

  #ownerOf(entry: Entry): string {
    return entry.recordInfo?.user || this.#masked(this.#credentials(requestHeadersOf(entry)));
  }

  #numberBySignIn(headers: RequestHeaders): string | undefined {
    return this.#namesIn(headers)
      .map((name) => this.#signedIn.get(name))
      .find(Boolean);
  }

  #knownNumberOf(headers: RequestHeaders): string | undefined {
    const asked = this.#inHeaders(headers);
    return (asked && this.#earlier().get(asked)) || this.#inherited.get(this.of(headers));
  }
}
