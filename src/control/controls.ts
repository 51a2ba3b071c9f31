import type { Settings } from "../config/settings.js";
import type { Verification } from "../core/listings.js";
import type { Certificates } from "../net/certificates.js";
import type { RuleConfig } from "../rules/rule.js";
import type { Recording } from "../sources/recording.js";
import type { Exchange } from "./exchange.js";

/** What the control app needs of the server. */
export interface Controls {
  readonly journal: {
    readonly listeners: Set<(exchange?: Exchange) => void>;
    all(): Exchange[];
    get(id: number): Exchange | undefined;
  };
  readonly keeper: {
    readonly site: { readonly settings: Settings; readonly recording: Recording };
    addedRules: readonly RuleConfig[];
  };
  readonly certificates: Certificates;
  reset(session?: string): void;
  verify(): Verification;
}
