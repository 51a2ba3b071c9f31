import { isHttpUrl, isLoopback } from "../messages/http/address.js";
import { UsageError } from "../util/errors.js";
import { shorten } from "../util/text.js";
import { type Condition, compileCondition } from "./rules/condition.js";
import { compileReplacement, type Replacement } from "./rules/replacement.js";
import type { Usable } from "./rules/usable.js";
import { linePattern } from "./rules/values.js";
import type { Config } from "./schema.js";

/** From a URL to a file. */
export interface FileRoute {
  readonly match: RegExp;
  /** With `$n` still in it, and relative to `base`. */
  readonly path: string;
  readonly base: string;
}

export interface Mapping extends FileRoute, Usable {
  readonly when: Condition | undefined;
  readonly status: number | undefined;
}

const DEFAULTS = {
  port: 8080,
  watch: true,
  match: "auto",
  sequence: "timeline",
  proxyTimeout: 60_000,
  redact: true,
  matching: {},
  rules: [],
  scenarios: {},
  plugins: [],
  inject: [],
  cors: [],
  certificates: [],
  clientCertificates: [],
  recordMode: "missing",
  tunnel: [],
  allowedHosts: [],
} satisfies Config;

type Compiled = {
  har: string[];
  proxy: URL | undefined;
  badge: boolean;
  /** Whether pages get the script that reloads them and tells the badge its counts. */
  reloadsPages: boolean;
  app: URL | string | undefined;
  mappings: Mapping[];
  replacements: Replacement[];
  ignore: RegExp[];
  configFile: string | undefined;
  /** Differs whenever the settings do. */
  signature: string;
  warnings: string[];
};

/** The config file and the flags together: checked, with absolute paths and compiled patterns. */
export type Settings = Readonly<
  Omit<Config, keyof Compiled> & { [Key in keyof typeof DEFAULTS]: NonNullable<Config[Key]> } & Compiled
>;

export function checkScenario(name: unknown, { scenarios = {} }: Pick<Config, "scenarios">): void {
  if (typeof name === "string" && Object.hasOwn(scenarios, name)) return;
  const known = Object.keys(scenarios).join(", ");
  const remedy = known ? `The config has these: ${known}.` : 'Add it to "scenarios" in the config.';
  throw new UsageError(`There is no scenario ${shorten(JSON.stringify(name) ?? "without a name", 100)}. ${remedy}`);
}

function checkCombination(config: Config): void {
  if (config.scenario !== undefined) checkScenario(config.scenario, config);
  if (Boolean(config.caCert) !== Boolean(config.caKey))
    throw new UsageError("--ca-cert and --ca-key go together. Give both.");
  if (config.refresh && !config.record) throw new UsageError("--refresh needs --record <file>, the HAR to refresh.");
  const needsRecord = config.prune
    ? "--prune"
    : config.maxAge
      ? "--max-age"
      : config.recordMode === "all" && "--record-mode";
  if (needsRecord && !config.record)
    throw new UsageError(`${needsRecord} needs --record <file>, the HAR to record to.`);
  if (config.deterministic && config.clock === "recorded")
    throw new UsageError(
      "--deterministic has a clock of its own, which stands nearly still. Leave out that or --clock recorded.",
    );
  const forwards =
    config.proxy ||
    config.passthrough ||
    isHttpUrl(config.app ?? "") ||
    config.record ||
    config.tunnel?.length ||
    [config, ...Object.values(config.scenarios ?? {})].some(({ rules }) => rules?.some((rule) => rule.forward));
  if (forwards && config.host && !isLoopback(config.host) && !config.auth) {
    throw new UsageError(
      `With --host ${config.host}, anyone on the network could send requests on through this server. ` +
        "Add --auth <user:password>, or leave out --host.",
    );
  }
}

/** Where a config came from. `base` is the folder that its mappings are relative to. */
type ConfigPlace = Partial<Pick<Settings, "configFile" | "warnings"> & Pick<FileRoute, "base">>;

/** `config` has been checked against the schema. */
export function settingsOf(config: Config, { base = "", configFile, warnings = [] }: ConfigPlace = {}): Settings {
  checkCombination(config);
  return {
    ...({ ...DEFAULTS, ...config } as Omit<Settings, keyof Compiled>),
    passthrough: config.passthrough || (config.record !== undefined && !config.proxy),
    reloadsPages: Boolean(config.liveReload || config.badge || (config.open && !config.deterministic)),
    badge: config.badge ?? (Boolean(config.open || config.liveReload) && !config.deterministic),
    har: [config.har ?? []].flat(),
    proxy: config.proxy ? new URL(config.proxy) : undefined,
    mappings: (config.mappings ?? []).map((mapping) => ({
      match: linePattern(mapping.match),
      path: mapping.path,
      base,
      status: mapping.status,
      when: mapping.when && compileCondition(mapping.when),
      label: `the mapping to ${mapping.path}`,
      isUsed: false,
    })),
    app: config.app && isHttpUrl(config.app) ? new URL(config.app) : config.app,
    replacements: (config.replacements ?? []).map(compileReplacement),
    ignore: (config.ignore ?? []).map((pattern) =>
      linePattern(typeof pattern === "string" ? { regex: pattern } : pattern),
    ),
    configFile,
    signature: JSON.stringify([config, warnings]),
    warnings,
  };
}
