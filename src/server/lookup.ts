import type { Address } from "../core/address.js";
import { type ReplayRequest, SESSION_HEADER } from "../core/request.js";
import { verbOf } from "../match/catalog.js";
import { canAnswer, type Match, type Question } from "../match/matcher.js";
import { urlForms } from "../rules/values.js";
import { type LiveTarget, targetOn } from "../sources/live.js";
import type { Site } from "./site.js";

/** What the recording has for a request. */
export interface Lookup {
  readonly question: Question;
  readonly match: Match | undefined;
}

export function isIgnored({ settings }: Site, request: ReplayRequest): boolean {
  return (
    settings.ignore.length > 0 && urlForms(request).some((url) => settings.ignore.some((pattern) => pattern.test(url)))
  );
}

/** The host that a request names. Through the proxy this server's own address names itself, not the main origin. */
export function namedTarget(request: ReplayRequest): Address {
  return request.arrival === "direct"
    ? request.address
    : { ...request.address, scheme: request.asked.scheme, host: request.asked.host };
}

/** Where a miss goes, if anywhere. */
export function liveTarget({ settings }: Site, request: ReplayRequest): LiveTarget | undefined {
  if (settings.proxy && (!settings.passthrough || request.local?.atHome))
    return targetOn(settings.proxy, request.address);
  return settings.passthrough ? namedTarget(request) : undefined;
}

/** A direct request is recorded under the live server's URL, and any other under the one that it asked for. */
export function recordedAddress(request: ReplayRequest, live: LiveTarget): Address {
  return request.local?.atHome ? live : request.address;
}

export function questionFor(request: ReplayRequest, address = request.address): Question {
  return {
    verb: verbOf(request),
    address,
    headers: request.headers,
    body: request.unread ? undefined : request.body,
    anyHost: request.local?.atHome === true && address === request.address,
    schemeless: request.local !== undefined,
    session: request.headers[SESSION_HEADER] ?? "",
    shape: undefined,
  };
}

/** An entry that means the same, or that differs only in noise if that is allowed. */
export function lookUp(site: Site, request: ReplayRequest, live: LiveTarget | undefined): Lookup {
  const { matcher } = site.recording;
  const allowNoise = site.settings.match !== "exact";
  const address = live && recordedAddress(request, live);
  if (
    address &&
    (address.host !== request.address.host ||
      address.path !== request.address.path ||
      address.search !== request.address.search)
  ) {
    const question = questionFor(request, address);
    const match = matcher.find(question, allowNoise);
    if (match && canAnswer(match, question)) return { question, match };
  }
  const question = questionFor(request);
  return { question, match: matcher.find(question, allowNoise) };
}
