import type { Plugin } from "../config/rules/plugins.js";
import type { Rule } from "../config/rules/rule.js";
import type { StorageState } from "../config/storage-state.js";
import type { ReplayRequest } from "../messages/http/request.js";
import { present } from "../util/data.js";
import { buildNames } from "./build-names.js";
import type { Host } from "./host.js";
import { Integrity } from "./integrity.js";
import { needsOf } from "./needs.js";
import type { SharedCookies } from "./rewrite/shared-cookies.js";
import { TextEditor } from "./rewrite/text-editor.js";
import { runPipeline } from "./run.js";
import { createSources, derives, type SourceParts } from "./sources/index.js";
import { Lookup, type RuledRequest } from "./sources/lookup.js";
import { preparer } from "./sources/prepare.js";
import { collectionsNeeded } from "./sources/recorded/derived.js";
import type { Outcome } from "./sources/source.js";
import type { Context, Pipeline } from "./stage.js";
import { splitForRules } from "./stages/batch-rules.js";
import { browserBackground, excuseProbes } from "./stages/browser-background.js";
import { guard } from "./stages/guards.js";
import { findHost, restoreOrigins, toRecordedOrigin } from "./stages/hosts.js";
import { dropSwapMark } from "./stages/live-reload.js";
import { outsideReports } from "./stages/outside.js";
import { adaptHeaders } from "./stages/response/adapt-headers.js";
import { recordedClock, suggestClock } from "./stages/response/clock.js";
import { compress, conditionalRequests, delayResponse, ranges } from "./stages/response/delivery.js";
import { explainDirectCalls } from "./stages/response/direct-calls.js";
import { allowRecordedPages } from "./stages/response/page-access.js";
import { rebind } from "./stages/response/rebind.js";
import { revalidateAssets, revalidateLive } from "./stages/response/revalidation.js";
import { rewriteBody } from "./stages/response/rewrite-body.js";
import { idleServiceWorker } from "./stages/response/service-worker.js";
import { suggestLongPoll } from "./stages/response/suggest-long-poll.js";
import {
  readBody,
  readEntry,
  requestPlugins,
  requestRules,
  responsePlugins,
  responseRules,
  throttleUploads,
} from "./stages/rules.js";
import { seedBrowser } from "./stages/storage.js";

export interface PipelineParts extends Omit<SourceParts, "mayRespond" | "prepare"> {
  readonly host: Host;
  readonly rules: readonly Rule[];
  readonly plugins: readonly Plugin[];
  /** For the top of each page, without live reload's. */
  readonly scripts: readonly string[];
  readonly storage: StorageState | undefined;
  readonly cookies: SharedCookies;
}

/** The one way through, in order. A stage that no setting calls for is left out. */
export function createPipeline(parts: PipelineParts): Pipeline {
  const { settings, archive, sessions, host, origins, rules, plugins, scripts, cookies, embedded } = parts;
  const { edits, readsRequestBodies, readsEntries } = needsOf(settings, rules, plugins);
  const { files, recorder, reloadScript, stages = {} } = host;
  const collections = derives(settings, embedded) ? collectionsNeeded(archive, sessions) : undefined;
  const prepare = preparer(archive, settings, collections);
  const lookupOptions = { settings, archive, sessions, files, recorder };
  const lookUp = (request: RuledRequest): Lookup => new Lookup(request, lookupOptions);
  const mayRespond = (request: ReplayRequest): boolean =>
    plugins.some(({ hooks }) => hooks.onRequest) ||
    rules.some((rule) => rule.responds && rule.when.holds(request)) ||
    lookUp({ request }).files.file !== undefined;
  const sources = createSources({ ...parts, mayRespond, prepare });
  const texts = new TextEditor(settings.replacements, origins);
  const integrity = new Integrity({ sources, lookUp, archive, origins, texts, rules, plugins, readsEntries });
  const renaming = files && settings.mappings.length > 0 ? buildNames({ files, lookUp, origins }) : undefined;
  const seeding =
    embedded && !parts.storage
      ? undefined
      : seedBrowser({ state: parts.storage, archive, hasLiveServer: Boolean(settings.proxy || settings.passthrough) });
  const steering = present([rules.length > 0 && requestRules(rules), plugins.length > 0 && requestPlugins(plugins)]);
  const delay = settings.delay ? delayResponse(settings.delay) : undefined;
  /** A batch is one request, so only one of its calls is delayed. */
  function respondToCall(call: Context, isFirst: boolean): Promise<Outcome> {
    const onResponse = pipeline.onResponse.filter((stage) => isFirst || stage !== delay);
    return runPipeline({ ...pipeline, onRequest: steering, onResponse }, call);
  }
  const pipeline: Pipeline = {
    onRequest: present([
      findHost({ origins, settings, port: host.port }),
      guard({ settings, via: host.live?.via, runSecret: host.runSecret }),
      stages.reloadChannel,
      outsideReports(sessions),
      stages.controlRoutes,
      browserBackground(origins),
      toRecordedOrigin({ origins, settings }),
      throttleUploads(rules),
      readBody(readsRequestBodies),
      reloadScript && dropSwapMark,
      restoreOrigins(origins, cookies),
      seeding?.onRequest,
      rules.length > 0 && splitForRules(rules, respondToCall),
      ...steering,
    ]),
    lookUp,
    prepare,
    sources,
    onResponse: present([
      idleServiceWorker({ edits, embedded }),
      ...(stages.noteFiles ?? []),
      (settings.proxy !== undefined || settings.passthrough) && explainDirectCalls(sessions),
      settings.sequence === "timeline" && suggestLongPoll(parts),
      rebind(parts),
      stages.overrideHeaders,
      readsEntries && readEntry(archive.responseCache),
      rules.length > 0 && responseRules,
      plugins.length > 0 && responsePlugins(plugins),
      settings.clock === "recorded" ? recordedClock(parts) : !settings.deterministic && suggestClock(sessions),
      seeding?.onResponse,
      rewriteBody({ edits, texts, integrity, renaming, origins, scripts, reloadScript }),
      settings.cache === undefined && revalidateAssets,
      settings.cache !== "recorded" && revalidateLive,
      settings.cache === "recorded" && conditionalRequests,
      ranges,
      settings.compress === true && compress(),
      adaptHeaders({ origins, cookies, trusted: settings.cors, proxy: settings.proxy }),
      allowRecordedPages(archive.callers),
      delay,
      !embedded && excuseProbes,
      stages.beforeSending,
    ]),
  };
  return pipeline;
}
