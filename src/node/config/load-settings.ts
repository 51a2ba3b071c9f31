import { existsSync } from "node:fs";
import path from "node:path";
import { check, type Locate } from "../../core/config/check.js";
import { type Config, configSchema } from "../../core/config/schema.js";
import { type Settings, settingsOf } from "../../core/config/settings.js";
import { variableWarnings } from "../../core/config/variables/warnings.js";
import { pathName } from "../../core/messages/formats/fields.js";
import { isHttpUrl } from "../../core/messages/http/address.js";
import { keepingSlash } from "../util/files.js";
import { parseConfig, readConfigText } from "./file.js";

/** Where settings come from. They are read again from here at each reload. */
export interface SettingsSource {
  readonly configFile: string | undefined;
  /** Without `configFile`, the first of these that exists is read. */
  readonly fallbacks?: readonly string[];
  /** Makes what is to be used of the file's config. */
  readonly adapt?: (saved: Config) => Config;
  /** Flags or library options. They win over the file, and their paths are relative to `folder`. */
  readonly overrides: unknown;
  readonly folder: string;
  readonly nameOverride?: Locate;
}

function withAbsolutePaths(config: Config, base: string): Config {
  const absolute = (file: string): string => path.resolve(base, file);
  const resolved: Config = {
    ...config,
    har: config.har === undefined ? undefined : [config.har].flat().map(absolute),
    scenarios:
      config.scenarios &&
      Object.fromEntries(
        Object.entries(config.scenarios).map(([name, { har = [], rules }]) => [
          name,
          { har: [har].flat().map(absolute), rules },
        ]),
      ),
    plugins: config.plugins?.map(absolute),
    inject: config.inject?.map(absolute),
    record: config.record && keepingSlash(config.record, absolute(config.record)),
    app: config.app && (isHttpUrl(config.app) ? config.app : absolute(config.app)),
    overrides: config.overrides && absolute(config.overrides),
    storage: config.storage && absolute(config.storage),
    browser: config.browser && /[\\/]/.test(config.browser) ? absolute(config.browser) : config.browser,
    caCert: config.caCert && absolute(config.caCert),
    caKey: config.caKey && absolute(config.caKey),
    certificates: config.certificates?.map(({ host, cert, key }) => ({
      host,
      cert: absolute(cert),
      key: absolute(key),
    })),
    clientCertificates: config.clientCertificates?.map(({ cert, key, pfx, ...rest }) => ({
      ...rest,
      cert: cert && absolute(cert),
      key: key && absolute(key),
      pfx: pfx && absolute(pfx),
    })),
  };
  return Object.fromEntries(Object.entries(resolved).filter(([, value]) => value !== undefined));
}

export function configFileOf({ configFile, fallbacks }: SettingsSource): string | undefined {
  return configFile ?? fallbacks?.find((file) => existsSync(file));
}

export function loadSettings(source: SettingsSource): Settings {
  const { overrides, folder, nameOverride } = source;
  const configFile = configFileOf(source);
  const locate: Locate = nameOverride ?? ((place) => `The option ${pathName(place)}`);
  const given = check(configSchema, overrides, locate);
  given.warnings.push(...variableWarnings(given.value, locate));
  const saved = configFile ? parseConfig(configFile, readConfigText(configFile)) : { value: {}, warnings: [] };
  const configFolder = configFile ? path.dirname(configFile) : folder;
  const used = source.adapt?.(saved.value) ?? saved.value;
  const config = { ...withAbsolutePaths(used, configFolder), ...withAbsolutePaths(given.value, folder) };
  const base = given.value.mappings ? folder : configFolder;
  return settingsOf(config, { base, configFile, warnings: [...saved.warnings, ...given.warnings] });
}
