import type { RuleContext } from "../config/rules/action.js";
import type { Rule } from "../config/rules/rule.js";
import type { StorageState } from "../config/storage-state.js";
import type { Header, Headers } from "../messages/http/headers.js";
import type { ReplayResponse } from "../messages/http/response.js";
import type { Rebinding } from "../replay/session/rebinding.js";
import type { Awaitable, Data } from "../util/data.js";
import type { Lookup, RuledRequest } from "./sources/lookup.js";
import type { Outcome, ResponseSource } from "./sources/source.js";
import type { VirtualHost } from "./virtual-host.js";

/** One request on its way through the pipeline, and what the stages have learnt about it. */
export interface Context extends RuleContext {
  /** These two headers as the client sent them. */
  readonly origin: string | undefined;
  readonly referer: string | undefined;
  /** Set for a browser that has yet to be given its cookies and storage for this host. */
  seeds?: {
    readonly cookies: Headers;
    readonly mark: Header;
    readonly items: StorageState["origins"][number] | undefined;
  };
  /** Set for a client that has just given the password of `--auth`. It goes on the response after the journal has that. */
  pass?: Header;
  /** What the host name means here; undefined for one that this server doesn't go by. */
  host: VirtualHost | undefined;
  /** Cookies of other hosts that are due to this one. */
  cookies: Headers;
  /** The rules that have a say in the response. */
  pendingRules: readonly Rule[];
  /** The entry that is served, as variables see it. */
  entry: Data | undefined;
}

export interface ResponseContext extends Context {
  readonly lookup: Lookup;
  /** What the source gave, before any stage changed the response. */
  outcome: Outcome;
  /** Code for the top of this page or worker alone. */
  prelude?: string;
  /** Puts the client's own values into the response's text. */
  rebinding?: Rebinding | undefined;
}

/** An outcome ends the request there: no source and no later stage sees it. */
export type RequestStage = (context: Context) => Awaitable<Outcome | undefined> | Awaitable<void>;
export type ResponseStage = (context: ResponseContext, response: ReplayResponse) => Awaitable<ReplayResponse>;

export interface Pipeline {
  readonly onRequest: readonly RequestStage[];
  lookUp(request: RuledRequest): Lookup;
  prepare(lookup: Lookup): Awaitable<Lookup>;
  readonly sources: readonly ResponseSource[];
  readonly onResponse: readonly ResponseStage[];
}
