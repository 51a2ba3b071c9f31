import { type Field, plainValueOf, shortNameOf } from "../../formats/fields.js";
import { looksRandom } from "../../formats/values/randomness.js";
import type { Entry, Summary } from "../../har/entry.js";
import type { ReplayResponse } from "../../http/response.js";
import { kindOfName } from "../../mask/names.js";
import type { Match, MatchRequest } from "../../match/match.js";
import type { ParsedRequest } from "../../match/request/parsed-request.js";
import { hasPassword } from "../../timeline/sign-ins.js";
import { once } from "../../util/lazy.js";
import { wordsOf } from "../../util/text.js";
import type { UpstreamRequest } from "../upstream-request.js";
import type { Users } from "./users.js";

const SIGN_IN_WORD =
  /(?:^| )(?:log ?in|sign ?in|auth|authenticate|authorize|oauth\d?|sso|callback|tokens?|sessions?|refresh)(?: |$)/;
const NEW_AT_EACH_SIGN_IN = /assertion$|nonce|state|verifier|[cx]srf|authenticity/i;

/** Whether a request asks to be let in: it has a password, or its words say so. With a token of its own, it only makes a thing, such as a key. */
function asksToSignIn({ address, headers }: MatchRequest, { name, fields }: ParsedRequest): boolean {
  if (fields.some((field) => field.name === "grant_type")) return true;
  if (!headers.authorization && hasPassword(fields)) return true;
  // Where one URL serves everything, the form says what it is for, as in `do=login`.
  if (
    !headers.authorization &&
    fields.some((field) => field.location === "form" && /^(?:log|sign)[ _-]?in$/i.test(plainValueOf(field)))
  )
    return true;
  const words = wordsOf(`${address.path.split("/").slice(-2).join(" ")} ${name}`).join(" ");
  const isSignedIn =
    /^bearer /i.test(headers.authorization ?? "") && !/refresh|log ?in|sign ?in|access tokens/.test(words);
  return SIGN_IN_WORD.test(words) && !isSignedIn;
}

/** Whether it ends a sign-in with a code, which is new each time and so never matches. */
function redeemsCode(fields: readonly Field[]): boolean {
  return fields.some(({ name }) => /^(?:code|refresh_token|(?:client_)?assertion|SAMLResponse|ticket)$/.test(name));
}

/** Whether it follows a link with a secret in it, as from an email or from another site's sign-in. */
function followsSecretLink({ verb }: MatchRequest, fields: readonly Field[]): boolean {
  return verb === "GET" && fields.some((field) => kindOfName(shortNameOf(field)) && looksRandom(plainValueOf(field)));
}

/** Beside a password, any other secret is the form's own token, and says nothing of who signs in. */
function saysWho(name: string, fields: readonly Field[]): boolean {
  return !NEW_AT_EACH_SIGN_IN.test(name) && (!hasPassword(fields) || (kindOfName(name) ?? "password") === "password");
}

/** A live sign-in. */
export interface SignIn {
  /** The user's number in the file. */
  readonly number: string;
  /** The recorded sign-in that it is the same step as, whatever its new tokens. */
  readonly repeats: Match | undefined;
  /** Whether it didn't show who has signed in. */
  readonly isUncertain: boolean;
}

export interface RecordedSignIns {
  /** The one that the request matched. */
  readonly renewed: Match | undefined;
  /** All with its path, from earlier runs. */
  readonly earlier: readonly Entry[];
}

/** Knows a sign-in from other requests, and whose it is. */
export class SignIns {
  /** Where users have signed in during this run. */
  readonly #paths = new Set<string>();
  /** Where a client with no credentials got a token that it then used as one, in an earlier run. A 201 made an account. */
  readonly #provenPaths = once(() => {
    const signIns = this.earlierEntries.filter(
      ({ recordInfo, status }) =>
        status !== 201 && !recordInfo?.user && recordInfo?.grant?.masks.some((mask) => this.users.wasCredential(mask)),
    );
    return new Set(signIns.map(({ address }) => address.path));
  });

  /** For each POST of an earlier run, the one that came next. */
  readonly #nextPosts = once(() => {
    const posts = this.earlierEntries.filter(({ method, isPing }) => method === "POST" && !isPing);
    return new Map(posts.map((entry, index) => [entry, posts[index + 1]]));
  });

  constructor(
    private readonly users: Users,
    private readonly earlierEntries: readonly Entry[],
  ) {}

  /** Whether a visitor's POST came directly before a sign-in that had neither a password nor a grant of OAuth's. */
  asksForCode({ timeline }: UpstreamRequest, entry: Entry): boolean {
    const { recordInfo, status, address } = entry;
    const next = recordInfo?.user || recordInfo?.signsIn || status >= 400 ? undefined : this.#nextPosts().get(entry);
    if (!next?.recordInfo?.grant || next.address.host !== address.host) return false;
    const { fields } = timeline.meaningOf(next);
    const isSignIn = next.recordInfo.signsIn !== "" || this.#provenPaths().has(next.address.path);
    return isSignIn && fields.length > 0 && !hasPassword(fields) && !fields.some(({ name }) => name === "grant_type");
  }

  /** Whether the request, with this recorded or live response, is a sign-in. */
  isSignIn({ toRecord, parser }: UpstreamRequest, { status, recordInfo }: Summary): boolean {
    const { headers, address } = toRecord;
    const parsed = parser.parse(toRecord);
    if (recordInfo?.grant) {
      const mayLetIn = (): boolean =>
        followsSecretLink(toRecord, parsed.fields) || this.#provenPaths().has(address.path);
      return asksToSignIn(toRecord, parsed) || (!this.users.of(headers) && mayLetIn());
    }
    // A server may let a visitor's own cookie in, and give out nothing new. But a user who is signed in sends a
    // password elsewhere only to change it, or to give it to someone.
    const isAtDoor = !this.users.hasSignedIn(headers) || this.#paths.has(address.path);
    return status < 400 && status !== 201 && !headers.authorization && isAtDoor && hasPassword(parsed.fields);
  }

  note(
    { toRecord, parser }: UpstreamRequest,
    response: ReplayResponse,
    { recordInfo }: Summary,
    { renewed, earlier }: RecordedSignIns,
  ): SignIn {
    const { users } = this;
    const { headers, address } = toRecord;
    const { fields } = parser.parse(toRecord);
    const subject = recordInfo?.grant?.subject;
    const hasSameSecrets = renewed?.bindings.every(
      ({ kind, name, evidence }) => kind !== "credential" || evidence === "same-secret" || !saysWho(name, fields),
    );
    const hasCode = redeemsCode(fields) || followsSecretLink(toRecord, fields) || hasSameSecrets === false;
    const isByCode = hasCode && !hasPassword(fields);
    const holder = users.numberOfHolder(fields);
    const isSameUser = (entry: Entry): boolean =>
      holder === undefined
        ? subject !== undefined && entry.recordInfo?.grant?.subject === subject
        : [holder, ""].includes(entry.recordInfo?.signsIn ?? "");
    const recorded = hasSameSecrets ? renewed?.entry : earlier.find(isSameUser);
    const isUncertain = isByCode && !recorded && holder === undefined && !subject;
    const isByCookie =
      !hasPassword(fields) && !isByCode && users.of(headers) !== users.of({ ...headers, cookie: undefined });
    const identity = {
      fields: fields.filter((field) => saysWho(shortNameOf(field), fields)),
      subject,
      recorded,
      isUncertain,
    };
    this.#paths.add(address.path);
    const number = users.learnSignIn(response, headers, isByCookie ? undefined : identity);
    // Offline, any code gets the recorded sign-in, so one more would never be used.
    const entry = recorded ?? (isUncertain ? earlier[0] : undefined);
    const repeats: Match | undefined =
      entry === renewed?.entry
        ? renewed
        : entry && { kind: "same", entry, sequence: { id: entry, entries: [entry] }, step: 0, bindings: [] };
    return { number, repeats, isUncertain };
  }
}
