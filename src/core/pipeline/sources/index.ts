import type { Settings } from "../../config/settings.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Playback } from "../../replay/playback.js";
import { MessageLogs } from "../../replay/sockets/message-log.js";
import type { OpenConnections } from "../../replay/sockets/open-connections.js";
import { type Awaitable, present } from "../../util/data.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import { fromFile } from "./file.js";
import { fromLive } from "./live.js";
import type { BoundRecorder, LiveServers } from "./live-servers.js";
import { fromLiveSignIn, signsInLive } from "./live-sign-in.js";
import type { LocalFiles } from "./local-files.js";
import type { Lookup } from "./lookup.js";
import { asMiss } from "./misses/miss.js";
import { fromPreflight } from "./preflight.js";
import { fromBatch } from "./recorded/batch.js";
import { fromCollections } from "./recorded/derived.js";
import { fromLongPoll } from "./recorded/long-poll.js";
import { fromNearest } from "./recorded/nearest.js";
import { fromRecording } from "./recorded/recording.js";
import { replayer } from "./recorded/replayer.js";
import { NO_REVIEW, reviewOf } from "./recorded/review.js";
import { findsOtherHostsData, fromShell } from "./recorded/shell.js";
import { fromSocketIo } from "./recorded/socket-io.js";
import { fromRule } from "./rule.js";
import type { Outcome, ResponseSource } from "./source.js";

/** What a host can serve beside the recording. Each is left out if the host or the settings don't have it. */
export interface HostSources {
  readonly files?: LocalFiles | undefined;
  readonly live?: LiveServers | undefined;
  readonly recorder?: BoundRecorder | undefined;
  readonly appUnderTest?: ResponseSource | undefined;
  readonly app?: ResponseSource | undefined;
}

export interface SourceParts extends Playback {
  readonly settings: Settings;
  readonly host: HostSources;
  /** Whether a rule, a plugin or a file may serve a request. */
  mayRespond(request: ReplayRequest): boolean;
  prepare(lookup: Lookup): Awaitable<Lookup>;
  readonly origins: OriginMap;
  readonly connections: OpenConnections;
  readonly embedded: boolean;
}

/** Whether responses are worked out from collections. The middleware passes its misses on to its host, which may well have such an API. */
export function derives({ collections, sequence, match, record }: Settings, embedded: boolean): boolean {
  return Boolean(collections ?? !embedded) && sequence === "timeline" && match !== "exact" && record === undefined;
}

/** The order in which sources are asked. The last one always responds. */
export function createSources(parts: SourceParts): ResponseSource[] {
  const { settings, archive, sessions, host, mayRespond, prepare, origins, connections, embedded } = parts;
  const { files, recorder } = host;
  const conversations = { paced: settings.delay === "recorded", connections, logs: new MessageLogs() };
  const isTimeline = settings.sequence === "timeline";
  const review = isTimeline && !recorder ? reviewOf({ archive, sessions }) : NO_REVIEW;
  const replay = replayer({ archive, sessions }, review, conversations);
  const recording = fromRecording({ replay, recorder, sessions, responseCache: archive.responseCache });
  const nearest = fromNearest({ replay, archive, sessions, files });
  const live = host.live && fromLive({ upstream: host.live, recorder, replay, review, settings, sessions });
  const miss = asMiss({ archive, sessions, origins, review });
  const derived = derives(settings, embedded) && fromCollections({ archive, sessions, replay, review, miss });
  const guessesFirst = settings.match === "nearest" && settings.recordMode !== "all";
  const guess: ResponseSource = (call) =>
    guessesFirst || (settings.match === "auto" && !call.target) ? nearest(call) : undefined;
  const file =
    files &&
    fromFile({
      archive,
      sessions,
      files,
      revalidate: settings.cache === "recorded",
      serveAnew: async (lookup) => serveFirst(sources, await prepare(lookup)),
    });
  const shell =
    !embedded &&
    fromShell({ archive, origins, pages: present([file, recording]), mayGuess: settings.match !== "exact" });
  const sources: ResponseSource[] = present([
    fromRule,
    fromPreflight({ archive, mayRespond, origins, trusted: settings.cors, embedded }),
    file,
    host.appUnderTest,
    host.app,
    shell && ((lookup: Lookup) => (findsOtherHostsData(lookup) ? shell(lookup) : undefined)),
    host.live &&
      signsInLive(settings) &&
      fromLiveSignIn({ archive, sessions, upstream: host.live, settings, replay, nearest, miss }),
    isTimeline &&
      fromSocketIo({ archive, sessions }, conversations, {
        isRecording: recorder !== undefined,
        mayGuess: settings.match !== "exact",
      }),
    isTimeline && fromLongPoll({ archive, sessions, recording, nearest: guess, live }),
    fromBatch({ recorded: present([file, derived, recording, guess]), archive, review }),
    derived,
    recording,
    guessesFirst && nearest,
    live,
    settings.match === "auto" && nearest,
    shell,
    miss,
  ]);
  return sources;
}

/** A closure inside the loop below would cost an allocation for each source that is asked. */
function orServeFrom(sources: readonly ResponseSource[], lookup: Lookup, from: number) {
  return (outcome: Outcome | undefined): Awaitable<Outcome> => outcome ?? serveFirst(sources, lookup, from);
}

export function serveFirst(sources: readonly ResponseSource[], lookup: Lookup, from = 0): Awaitable<Outcome> {
  for (let index = from; index < sources.length; index++) {
    const served = sources[index]?.(lookup)?.serve();
    if (served instanceof Promise) return served.then(orServeFrom(sources, lookup, index + 1));
    if (served) return served;
  }
  throw new Error("no source responded");
}
