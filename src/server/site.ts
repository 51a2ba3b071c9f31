import type { Settings } from "../config/settings.js";
import type { Reply } from "../core/reply.js";
import type { NearMiss } from "../match/explain.js";
import type { Match } from "../match/matcher.js";
import type { SharedCookies } from "../rewrite/cookies.js";
import type { Compressor } from "../rewrite/negotiate.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import type { Rule } from "../rules/rule.js";
import type { LiveServer } from "../sources/live.js";
import type { Recorder } from "../sources/recorder.js";
import type { Recording } from "../sources/recording.js";
import type { LiveReload } from "./live-reload.js";
import type { Plugin } from "./plugins.js";
import type { Seals } from "./seals.js";
import type { TextCache } from "./text-edits.js";

/** What lasts as long as the server does. */
export interface Services {
  readonly live: LiveServer;
  readonly recorder: Recorder | undefined;
  readonly liveReload: LiveReload;
  readonly compressor: Compressor;
  readonly cookies: SharedCookies;
  /** Whether this is a middleware, whose host has routes of its own. */
  readonly embedded: boolean;
}

/** All that a request is answered from. A reload makes a new one, so a request never sees half of a change. */
export interface Site extends Services {
  readonly settings: Settings;
  readonly recording: Recording;
  readonly origins: OriginMap;
  /** The config's, then those set through the control API. */
  readonly rules: readonly Rule[];
  readonly plugins: readonly Plugin[];
  /** For the top of each page, without live reload's. */
  readonly scripts: readonly string[];
  readonly texts: TextCache;
  readonly seals: Seals;
  /** Whether the user changes anything, so that a file can differ from the recorded one. */
  readonly edits: boolean;
  readonly readsRequestBodies: boolean;
  readonly readsEntries: boolean;
}

/** A reply, and how it came about. */
export interface Outcome {
  readonly reply: Reply;
  /** The entry that answered, or that a local file covers. */
  readonly match?: Match | undefined;
  readonly near?: readonly NearMiss[];
  /** Stands for the bytes of the body, so that edits to them can be cached. */
  readonly bodyId?: string | number;
  /** The entry's own bytes, which the journal need not copy. */
  readonly recordedBody?: Buffer;
  /** The host that the reply came from, if that is a live or recorded one. */
  readonly host?: string;
  /** The local file that answered. */
  readonly file?: string;
  /** Why a mapping that matched gave no file. For the log alone, since it names local paths. */
  readonly note?: string;
  /** How long the answer took when it was recorded. */
  readonly duration?: number;
}

export function needsOf(
  settings: Settings,
  rules: readonly Rule[],
  plugins: readonly Plugin[],
): Pick<Site, "edits" | "readsRequestBodies" | "readsEntries"> {
  const inRules = [...JSON.stringify(rules.map((rule) => rule.config)).matchAll(/"var":"([^"]*)/g)].map(
    (found) => found[1] ?? "",
  );
  const variables = [...settings.replacements.flatMap((replacement) => replacement.variables), ...inRules];
  const changes = [settings.mappings, settings.replacements, settings.inject, rules, plugins];
  return {
    edits: changes.some((list) => list.length > 0) || Boolean(settings.liveReload || settings.deterministic),
    readsRequestBodies:
      plugins.length > 0 ||
      settings.record !== undefined ||
      variables.some((name) => /^request(?:\.body|$)/.test(name)),
    readsEntries: variables.some((name) => name.startsWith("entry")),
  };
}
