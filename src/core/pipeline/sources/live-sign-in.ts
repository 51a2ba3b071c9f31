// A recorded token has expired, so with `--proxy` the live server would refuse every miss. The sign-in goes live to get a new one.

import type { Settings } from "../../config/settings.js";
import type { LiveTarget } from "../../messages/http/live-target.js";
import { discard, type ReplayResponse } from "../../messages/http/response.js";
import { gatherResponse, isWhole } from "../../messages/http/whole-body.js";
import { type Entry, isAsset, labelOf } from "../../model/har/entry.js";
import { tokensIn } from "../../model/har/grants.js";
import type { Match } from "../../model/match/match.js";
import type { Turn } from "../../model/timeline/facts.js";
import { hasPassword } from "../../model/timeline/sign-in-evidence.js";
import { isGivenSession } from "../../model/timeline/signed-in.js";
import { describeRequest } from "../../model/timeline/step.js";
import type { Playback } from "../../replay/playback.js";
import { best } from "../../util/data.js";
import { once } from "../../util/lazy.js";
import type { LiveServers } from "./live-servers.js";
import type { Lookup } from "./lookup.js";
import type { Replayer } from "./recorded/replayer.js";
import type { Outcome, ResponseSource } from "./source.js";

type Role = Turn["kind"] | "token source";

/** The recorder has its own account of when to ask again. */
export const signsInLive = ({ proxy, record }: Pick<Settings, "proxy" | "record">): boolean =>
  proxy !== undefined && record === undefined;

interface Options extends Playback {
  readonly upstream: LiveServers;
  readonly settings: Settings;
  readonly replay: Replayer;
  readonly nearest: ResponseSource;
  readonly miss: ResponseSource;
}

/** Why a live response doesn't do what the recorded one did; undefined if it does. A form and GraphQL refuse with a 200. */
function refusalIn(response: ReplayResponse, recorded: Entry): string | undefined {
  const { status, headers, why } = response;
  if (why) return why;
  if (status >= 400 || (recorded.redirect && status < 300)) return `the live server responded with ${status}`;
  const isTokenMissing = isGivenSession(recorded) && isWhole(response) && !tokensIn(headers, `${response.body}`).length;
  return isTokenMissing && !recorded.redirect ? "the live server gave no session" : undefined;
}

export function fromLiveSignIn({
  archive,
  sessions,
  upstream,
  settings,
  replay,
  nearest,
  miss,
}: Options): ResponseSource {
  const { timeline, parser } = archive;
  const roleOf = (entry: Entry): Role | undefined =>
    timeline.turnOf(entry) ?? (timeline.facts().access.tokenSources.has(entry.id) ? "token source" : undefined);

  /** The hosts with the most calls, by which a live server at another address is taken to be the API. */
  const busiestHosts = once(() => {
    const calls = archive.entries.filter(
      (entry) => !entry.isPage && !entry.redirect && entry.method !== "OPTIONS" && !isAsset(entry) && !roleOf(entry),
    );
    const byHost = Map.groupBy(calls, ({ address }) => address.host);
    return best([...byHost], ([, own]) => own.length).map(([host]) => host);
  });
  const hosts = once(() => new Set(archive.entries.map(({ address }) => address.host)));

  /** A password for an identity provider must never go to the API. */
  function isForLiveServer({ address: { host } }: Entry, target: LiveTarget): boolean {
    const busiest = hosts().size === 1 ? [...hosts()] : busiestHosts();
    return host === target.host || (busiest.length === 1 && busiest[0] === host);
  }

  function recordedLike(lookup: Lookup): Entry | undefined {
    const matched = lookup.usableMatch?.entry;
    if (matched && roleOf(matched)) return matched;
    const candidates = lookup.request.unread ? [] : lookup.entriesAtPath.filter(roleOf);
    if (!candidates.length) return undefined;
    // One endpoint may take both a password and a token to renew.
    const { name, fields } = parser.meaningOf(lookup.asked);
    const named = candidates.filter((entry) => timeline.meaningOf(entry).name === name);
    return named.find((entry) => hasPassword(timeline.meaningOf(entry).fields) === hasPassword(fields)) ?? named[0];
  }

  function goesLive(role: Role, { request }: Lookup): boolean {
    const { live, progress } = sessions.peek(request);
    return role === "sign-in" || live.isSignedIn || (role === "token source" && !progress.isSignedIn);
  }

  function warn(model: Entry, reason: string): void {
    sessions.notifyOnce(
      `${describeRequest(model, timeline.meaningOf(model))} got its recorded response, since ${reason}. The client has a recorded session, so the live server may refuse what the recording lacks.`,
    );
  }

  function accept({ request, asked }: Lookup, model: Entry, match: Match | undefined, response: ReplayResponse): void {
    const role = roleOf(model);
    if (match) sessions.advance(request, match, { isLive: true });
    const { live, progress } = sessions.open(request);
    live.noteCookies(response.headers);
    if (role === "token source") return;
    live.isSignedIn = role !== "sign-out";
    progress.noteWhoSignsIn(match && roleOf(match.entry) ? match.entry : model, () => parser.meaningOf(asked).fields);
    progress.noteTurn(live.isSignedIn);
  }

  async function askLive(lookup: Lookup, target: LiveTarget, model: Entry, role: Role): Promise<Outcome> {
    const response = await gatherResponse(await upstream.ask(lookup.request, target, settings));
    const again = lookup.anew();
    const match = again.usableMatch ?? (settings.match === "exact" ? undefined : again.nearest);
    const refusal = refusalIn(response, model);
    if (!refusal) accept(again, model, match, response);
    else if (role !== "token source") sessions.open(lookup.request).live.isSignedIn = false;
    const mayStandIn = refusal && match && (role === "token source" || roleOf(match.entry));
    const recorded = mayStandIn ? await replay(again, match) : undefined;
    if (!recorded || !match || !refusal)
      return { response, host: target.host, reason: "asked, so that misses have a valid session" };
    discard(response);
    if (role !== "token source" && role !== "sign-out") warn(model, refusal);
    const why = `${labelOf(match.entry)}: the recorded response stands in, since ${refusal}`;
    return { ...recorded, response: { ...recorded.response, source: "nearest", why } };
  }

  /** It is not passed on even if it differs from the recorded one, as a miss would be. */
  async function keepBack(lookup: Lookup, model: Entry, role: Role): Promise<Outcome | undefined> {
    if (role === "sign-in") warn(model, `it is for ${model.address.host}, which is not the live server`);
    const { usableMatch } = lookup;
    const guess = (): ReturnType<ResponseSource> => (settings.match === "exact" ? undefined : nearest(lookup));
    return (await (usableMatch ? replay(lookup, usableMatch) : guess()?.serve())) ?? miss(lookup)?.serve();
  }

  return (lookup) => {
    const { target, skipsRecording } = lookup;
    const model = target && !skipsRecording && timeline.facts().access.turns.size ? recordedLike(lookup) : undefined;
    const role = model && roleOf(model);
    if (!target || !model || !role) return undefined;
    if (isForLiveServer(model, target) && goesLive(role, lookup))
      return { source: "live", serve: () => askLive(lookup, target, model, role) };
    if (role === "token source" || (role === "sign-out" && lookup.usableMatch)) return undefined;
    return { source: "har", serve: () => keepBack(lookup, model, role) };
  };
}
