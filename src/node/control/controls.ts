import type { RuleConfig } from "../../core/config/rules/rule.js";
import type { Settings } from "../../core/config/settings.js";
import type { ReplayRequest, RequestHeaders } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import type { Archive } from "../../core/model/archive/archive.js";
import type { OriginMap } from "../../core/pipeline/rewrite/origin-map.js";
import type { Lookup, RuledRequest } from "../../core/pipeline/sources/lookup.js";
import type { Playback } from "../../core/replay/playback.js";
import type { HeldListing, Source, Verification } from "../../core/util/listings.js";
import type { Certificates } from "../net/certificates.js";
import type { Overlay } from "../overlay/overlay.js";
import type { Trash } from "./editing/trash.js";
import type { LoggedExchange } from "./exchange.js";

/** What requests are served from at the moment. */
export interface Current {
  readonly settings: Settings;
  readonly archive: Archive;
  readonly origins: OriginMap;
  readonly overlay: Overlay;
  readonly pipeline: { lookUp(request: RuledRequest): Lookup };
}

/** What the control app needs of the server. */
export interface Controls {
  readonly journal: {
    readonly totals: Readonly<Record<Source, number>>;
    readonly listeners: Set<(exchange?: LoggedExchange) => void>;
    all(): LoggedExchange[];
    get(id: number): LoggedExchange | undefined;
  };
  readonly snapshots: {
    readonly current: Current;
    seenBy(headers: RequestHeaders): Playback;
    scenarioOf(headers: RequestHeaders): string | null;
    addedRules: readonly RuleConfig[];
    readonly unused: readonly string[];
  };
  readonly certificates: Certificates;
  readonly masker: Masker;
  readonly recorder: { readonly file: { readonly redactor: { readonly masker: Masker } } } | undefined;
  respond(request: ReplayRequest): Promise<ReplayResponse>;
  readonly liveReload: { announce(): void; asOneChange<T>(work: (written: string[]) => Promise<T>): Promise<T> };
  readonly trash: Trash;
  /** Reads the config again. */
  reload(): Promise<void>;
  maskKey(): Buffer;
  setScenario(name: unknown, session?: string): void;
  reset(session?: string): void;
  release(name: unknown): number;
  held(): HeldListing[];
  send(message: unknown, session?: string): number;
  verify(): Verification;
}
