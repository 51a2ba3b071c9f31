// The core by itself, with no server around it: HARs and a config in, and a function from a request to a response out.

import { check } from "../config/check.js";
import { Rule } from "../config/rules/rule.js";
import { Waits } from "../config/rules/waits.js";
import { configSchema } from "../config/schema.js";
import { settingsOf } from "../config/settings.js";
import { pathName } from "../messages/formats/fields.js";
import type { ReplayRequest } from "../messages/http/request.js";
import type { ReplayResponse } from "../messages/http/response.js";
import { Archive, type ArchiveServices } from "../model/archive/archive.js";
import type { Attachments } from "../model/har/attachments.js";
import { Entry, type EntrySource } from "../model/har/entry.js";
import { withBodiesAsText } from "../model/har/quirks/by-hand.js";
import { summarize } from "../model/har/summarize.js";
import type { Model } from "../model/match/index.js";
import { type Playback, startPlayback } from "../replay/playback.js";
import { OpenConnections } from "../replay/sockets/open-connections.js";
import { dataOf, itemsOf, textOf } from "../util/data.js";
import type { Host } from "./host.js";
import { createPipeline } from "./pipeline.js";
import { OriginMap } from "./rewrite/origin-map.js";
import { pageScripts } from "./rewrite/page-scripts.js";
import { SharedCookies } from "./rewrite/shared-cookies.js";
import { outcomeOf } from "./run.js";

const notAttached = (name: string): Promise<never> =>
  Promise.reject(new Error(`its attachment ${name} is not at hand`));
const NO_ATTACHMENTS: Attachments = { editable: false, sizeOf: notAttached, read: notAttached, close(): void {} };

/** The entries of a HAR that has been parsed already. */
export function entriesOfHar(name: string, har: unknown, attachments = NO_ATTACHMENTS): Entry[] {
  const all = itemsOf(dataOf(dataOf(har).log).entries).map(withBodiesAsText);
  const source: EntrySource = { name, attachments, read: async ({ offset }) => all[offset] ?? {} };
  const pool = new Map<string, string>();
  return all.map((raw, index) => {
    const span = { offset: index, length: JSON.stringify(raw).length, checksum: 0 };
    return new Entry(summarize(raw, pool), span, source, index, Date.parse(textOf(raw.startedDateTime)) || 0);
  });
}

export interface StandaloneOptions extends ArchiveServices {
  readonly config?: unknown;
  /** What was worked out of these entries beforehand. */
  readonly model?: Model;
  readonly host?: Host;
}

export interface Standalone extends Playback {
  respond(request: ReplayRequest): Promise<ReplayResponse>;
}

export function standalone(entries: readonly Entry[], options: StandaloneOptions = {}): Standalone {
  const { config = {}, model, host = {}, notify = () => {} } = options;
  const settings = settingsOf(check(configSchema, config, (place) => `The key ${pathName(place)}`).value);
  const playback = startPlayback(new Archive(entries, settings, options, model), notify);
  const waits = new Waits(() => true);
  const pipeline = createPipeline({
    ...playback,
    settings,
    host,
    origins: new OriginMap(playback.archive.entries, settings.origin, settings.proxy),
    rules: settings.rules.map((rule) => new Rule(rule, waits)),
    plugins: [],
    scripts: pageScripts(settings, playback.archive.entries, []),
    storage: undefined,
    cookies: new SharedCookies(),
    connections: new OpenConnections(),
    embedded: false,
  });
  return {
    ...playback,
    respond: (request) => outcomeOf(request, () => pipeline).then(({ response }) => response),
  };
}
