import { digest } from "../../../messages/formats/fields.js";
import type { Scheme } from "../../../messages/http/address.js";
import { cookiesIn } from "../../../messages/http/headers.js";
import { isNavigation } from "../../../messages/http/request.js";
import { mayHaveMask } from "../../../messages/mask/mask.js";
import { isCredentialHeader } from "../../../messages/mask/names.js";
import { best } from "../../../util/data.js";
import type { Difference } from "../../../util/listings.js";
import { type Entry, gradeOf, isUsable, requestHeadersOf } from "../../har/entry.js";
import { SESSION_COOKIE } from "../../har/grants.js";
import { GRADE } from "../../har/problems.js";
import { isRefusalStatus } from "../../timeline/sign-ins.js";
import { leadsBack, type Preferences, type Sequence } from "../match.js";
import {
  askedCookies,
  cookieAgreement,
  cookieConflicts,
  type SelectingCookies,
  selectingCookies,
} from "../request/cookies.js";
import type { FieldDifference } from "../request/difference.js";
import { acceptanceOf, isIncidental, isSetByApp } from "../request/headers.js";
import { conflictsOf, lossyBodies, varyingOf } from "./conditions.js";
import { isSetByBrowser } from "./ties.js";

/** A browser keeps no body of a script's 403. It is a state of its own all the same, and no poorer copy of a later 200. */
function gradeAmong(entries: readonly Entry[], entry: Entry): number {
  const grade = gradeOf(entry);
  if (grade !== GRADE.flawed || !isRefusalStatus(entry.status)) return grade;
  return entries.some((other) => other.status === entry.status && gradeOf(other) === GRADE.whole) ? grade : GRADE.whole;
}

/** Those of a header's recorded values that the client's value stands for. */
export type RecordedAs = (name: string, value: string, recorded: ReadonlySet<string | undefined>) => string[];

/** A client that can't change scheme gets the one that has the content, since the other's redirect may only lead there. */
function preferredScheme(entries: readonly Entry[], { address, schemeless }: Preferences): Scheme {
  const schemes = schemeless ? entries.filter((entry) => !entry.redirect).map((entry) => entry.address.scheme) : [];
  return schemes.includes(address.scheme) ? address.scheme : (schemes[0] ?? address.scheme);
}

/** Cookies that only tick, or hold a setting, say nothing of how far a client has come. Nor does one from before signing in. */
function areOfSeveralUsers(entries: readonly Entry[], cookies: ReadonlySet<string | undefined>): boolean {
  if (entries.some(({ recordInfo }) => recordInfo?.user) || [...cookies].some((header = "") => mayHaveMask(header)))
    return true;
  const sessions = new Set(
    [...cookies].map((header) => String(cookiesIn(header).filter(([name]) => SESSION_COOKIE.test(name)))),
  );
  const isGivenToVisitors = entries.some(
    ({ cookiesSet, requestHeaders }) => SESSION_COOKIE.test(cookiesSet) && !requestHeaders.includes("cookie:"),
  );
  return sessions.size > (isGivenToVisitors ? 2 : 1);
}

function isVisitor({ headers }: Preferences): boolean {
  return !Object.keys(headers).some((name) => headers[name] && isCredentialHeader(name, true));
}

/** For each header that tells the entries apart, the values that it has. */
function splittingHeaders(entries: readonly Entry[]): Map<string, Set<string | undefined>> {
  const all = [...new Map(entries.map((entry) => [entry.requestHeaders, entry])).values()].map(requestHeadersOf);
  const noise = new Set(entries.flatMap(({ recordInfo }) => recordInfo?.noiseHeaders ?? []));
  const names = new Set(
    all.flatMap(Object.keys).filter((name) => !isIncidental(name) && !isSetByBrowser(name) && !noise.has(name)),
  );
  const values = [...names].map((name) => [name, new Set(all.map((headers) => headers[name]))] as const);
  return new Map(
    values.filter(([name, seen]) => seen.size > 1 && (name !== "cookie" || areOfSeveralUsers(entries, seen))),
  );
}

/** An entry of the same user agrees in its credentials, though its token may be an earlier or a later one. */
function mostAgreeing(
  entries: readonly Entry[],
  agreeing: readonly (readonly [string, (string | undefined)[]])[],
): Entry[] {
  const headers = new Map(entries.map((entry) => [entry, requestHeadersOf(entry)]));
  const tests = agreeing.map(([name, same]) => {
    const hasValue = (entry: Entry): boolean => same.includes(headers.get(entry)?.[name]);
    const users = new Set(
      isCredentialHeader(name, true) ? entries.filter(hasValue).map(({ recordInfo }) => recordInfo?.user) : [],
    );
    return (entry: Entry): boolean =>
      hasValue(entry) || (Boolean(entry.recordInfo?.user) && users.has(entry.recordInfo?.user));
  });
  return best(entries, (entry) => tests.filter((agrees) => agrees(entry)).length);
}

/** Entries whose requests mean the same. They can still differ in scheme, headers and how well they were recorded. */
export class Group implements Sequence {
  readonly entries: Entry[] = [];
  #choices:
    | {
        splitting: ReturnType<typeof splittingHeaders>;
        cookies: SelectingCookies;
        searches: Set<string>;
        sequences: Map<string, Sequence>;
      }
    | undefined;

  /** The headers that some entry's response depends on. */
  #varying: readonly string[] = [];
  #hasLossyBody = false;
  #byConditions: Map<string, { group: Group; conflicts: FieldDifference[] }> | undefined;

  constructor(
    /** Whether entries differ in noise, so that the spelling of their queries says nothing. */
    private readonly noisy: boolean,
  ) {}

  get id(): Entry {
    return this.entries[0] as Entry;
  }

  add(entry: Entry): void {
    if (this.entries.at(-1) !== entry) this.entries.push(entry);
    this.#choices = this.#byConditions = undefined;
    const varying = varyingOf(entry).filter((name) => !this.#varying.includes(name));
    if (varying.length) this.#varying = [...this.#varying, ...varying];
    this.#hasLossyBody ||= entry.lossyBody !== undefined;
  }

  sequenceFor(client: Preferences, recordedAs: RecordedAs): Sequence {
    if (!this.#varying.length && !this.#hasLossyBody) return this.#preferred(client, recordedAs);
    if (!this.#byConditions || this.#byConditions.size > 1000) this.#byConditions = new Map();
    const { headers, isOnline, body } = client;
    const key = JSON.stringify([
      this.#varying.map((name) => headers[name]),
      isOnline,
      isNavigation(headers),
      this.#hasLossyBody && body && digest(body),
    ]);
    const { group, conflicts } = this.#byConditions.getOrInsertComputed(key, () => this.#meetingConditions(client));
    const { id, entries, conflicts: inCookies = [] } = group.#preferred(client, recordedAs);
    return { id, entries, conflicts: [...conflicts, ...inCookies] };
  }

  #meetingConditions(client: Preferences): { group: Group; conflicts: FieldDifference[] } {
    const closest = best(this.entries, (entry) => -conflictsOf(entry, client).length);
    const entries = this.#varying.includes("accept")
      ? best(closest, (entry) => (isUsable(entry) ? acceptanceOf(entry, client.headers) : -1))
      : closest;
    const group = new Group(this.noisy);
    const conflicts = conflictsOf(entries[0] as Entry, client);
    // Responses that were for different clients are no sequence.
    const spell = (some: readonly Difference[]): string => some.map(({ recorded }) => recorded).join("\n");
    for (const entry of entries) if (spell(conflictsOf(entry, client)) === spell(conflicts)) group.add(entry);
    const alike = entries.filter((entry) => entry.lossyBody !== undefined && isUsable(entry)).length;
    return {
      group,
      conflicts:
        alike > 1 && !conflicts.length
          ? [{ ...lossyBodies(client, `${alike} that the exporter decoded into the same text`), mayAgree: true }]
          : conflicts,
    };
  }

  #preferred(client: Preferences, recordedAs: RecordedAs): Sequence {
    if (this.entries.length === 1) return this;
    this.#choices ??= {
      splitting: splittingHeaders(this.entries),
      cookies: selectingCookies(this.entries),
      searches: new Set(this.noisy ? [] : this.entries.map(({ address }) => address.search).filter(repeatsAName)),
      sequences: new Map(),
    };
    const { splitting, cookies, searches, sequences } = this.#choices;
    // That a header is missing counts if the app would have set it, or if it tells a visitor from a user.
    const agreeing = [...splitting].flatMap(([name, values]) => {
      const value = client.headers[name];
      const same: (string | undefined)[] = values.has(value)
        ? [value]
        : value === undefined
          ? []
          : recordedAs(name, value, values);
      return same.length && (value !== undefined || name === "authorization" || isSetByApp(name))
        ? [[name, same] as const]
        : [];
    });
    const asked = askedCookies(cookies, client, (value, values) => recordedAs("cookie", value, values));
    const search = searches.has(client.address.search) ? client.address.search : undefined;
    const { address, schemeless, isOnline, user = isVisitor(client) ? "" : undefined } = client;
    const key = JSON.stringify([
      address.scheme,
      address.host,
      schemeless,
      search,
      agreeing,
      asked,
      user,
      asked.length > 0 && isOnline,
    ]);
    if (sequences.size > 10_000) sequences.clear();
    return sequences.getOrInsertComputed(key, () => {
      let entries = best(
        this.entries,
        (entry) => -(leadsBack(entry, client) ? GRADE.skipped : gradeAmong(this.entries, entry)),
      );
      const host = entries[0]?.address.host;
      entries = entries.filter((entry) => entry.address.host === host);
      const scheme = preferredScheme(entries, client);
      entries = best(entries, (entry) => Number(entry.address.scheme === scheme));
      entries = best(entries, (entry) => Number(entry.address.search === search));
      if (user !== undefined) entries = best(entries, ({ recordInfo }) => Number((recordInfo?.user ?? "") === user));
      if (asked.length) entries = best(entries, (entry) => cookieAgreement(entry, asked));
      if (agreeing.length) entries = mostAgreeing(entries, agreeing);
      const id = entries[0] as Entry;
      // The recorder needs the match, to learn from it which cookies matter.
      return { id, entries, conflicts: isOnline ? [] : cookieConflicts(id, asked) };
    });
  }
}

/** The order of `sort=a&sort=b` can matter, so an entry with the very same order is preferred. */
function repeatsAName(search: string): boolean {
  const names = search
    .slice(1)
    .split("&")
    .map((pair) => pair.split("=", 1)[0]);
  return new Set(names).size < names.length;
}
