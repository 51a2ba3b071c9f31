import { type Field, shortNameOf } from "../../../core/messages/formats/fields.js";
import type { ReplayResponse } from "../../../core/messages/http/response.js";
import { kindOfName } from "../../../core/messages/mask/names.js";
import type { Entry, Summary } from "../../../core/model/har/entry.js";
import type { Match } from "../../../core/model/match/match.js";
import { followsSecretLink, hasPassword, signInEvidenceOf } from "../../../core/model/timeline/sign-in-evidence.js";
import { once } from "../../../core/util/lazy.js";
import type { UpstreamRequest } from "../upstream-request.js";
import type { Users } from "./users.js";

const NEW_AT_EACH_SIGN_IN = /assertion$|nonce|state|verifier|[cx]srf|authenticity/i;

/** Whether it ends a sign-in with a code, which is new each time and so never matches. */
function redeemsCode(fields: readonly Field[]): boolean {
  return fields.some(({ name }) => /^(?:code|refresh_token|(?:client_)?assertion|SAMLResponse|ticket)$/.test(name));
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
  readonly #doors = new Set<string>();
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

  /** Whether the request, with this recorded or live response, is a sign-in. One goes live in each run, so a maybe won't do. */
  isSignIn({ toRecord, parser }: UpstreamRequest, { status, recordInfo }: Summary): boolean {
    const { verb: method, headers, address } = toRecord;
    const isGranted = recordInfo?.grant !== undefined;
    const meaning = parser.meaningOf(toRecord);
    const evidence = signInEvidenceOf(
      { method, address, headers, meaning, status, isGranted },
      {
        isSignedIn: this.users.hasSignedIn(headers),
        isVisitor: !this.users.of(headers),
        isAtDoor: this.#doors.has(`${address.path} ${meaning.name}`),
        isProvenPath: () => this.#provenPaths().has(address.path),
      },
    );
    return evidence !== undefined && evidence !== "maybe-password" && evidence !== "maybe-session";
  }

  note(
    { toRecord, parser }: UpstreamRequest,
    response: ReplayResponse,
    { recordInfo }: Summary,
    { renewed, earlier }: RecordedSignIns,
  ): SignIn {
    const { users } = this;
    const { headers, address } = toRecord;
    const { name, fields } = parser.parse(toRecord);
    const subject = recordInfo?.grant?.subject;
    const hasSameSecrets = renewed?.bindings.every(
      ({ kind, name, evidence }) => kind !== "credential" || evidence === "same-secret" || !saysWho(name, fields),
    );
    const hasCode = redeemsCode(fields) || followsSecretLink(toRecord.verb, fields) || hasSameSecrets === false;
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
    this.#doors.add(`${address.path} ${name}`);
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
