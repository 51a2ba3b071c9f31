import { readFileSync } from "node:fs";
import path from "node:path";
import type { ParseError } from "jsonc-parser";
import { check } from "../../core/config/check.js";
import { type Config, configSchema } from "../../core/config/schema.js";
import { variableWarnings } from "../../core/config/variables/warnings.js";
import { decodeSaved, type SavedText } from "../../core/messages/formats/charset.js";
import { pathName } from "../../core/messages/formats/fields.js";
import { isLongInteger, type JsonPath } from "../../core/messages/formats/json/json.js";
import { type Data, isData, tryJson } from "../../core/util/data.js";
import { namedFileError, UsageError } from "../../core/util/errors.js";
import { jsonc } from "../../core/util/platform.js";
import { displayPath } from "../util/files.js";

export const CONFIG_NAME = ".server-replay.json";
const FORMER_NAME = ".harmonica.json";

export interface ConfigText extends SavedText {
  readonly bom: string;
}

/** Where a config is looked for when none is named, in order. */
export function usualConfigFiles(folder = "."): string[] {
  return [CONFIG_NAME, FORMER_NAME].map((name) => path.resolve(folder, name));
}

export function readConfigText(file: string): ConfigText {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw namedFileError("read the config", displayPath(file), error);
  }
  const saved = decodeSaved(bytes);
  const bom = /^\ufeff*/.exec(saved.text)?.[0] ?? "";
  return { ...saved, text: saved.text.slice(bom.length), bom };
}

function positionIn(file: string, text: string, offset: number): string {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return `${displayPath(file)}:${lines.length}:${(lines.at(-1)?.length ?? 0) + 1}`;
}

function parseWithComments(file: string, text: string): unknown {
  const errors: ParseError[] = [];
  const value: unknown = jsonc().parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (!error) return value ?? {};
  const fault = jsonc()
    .printParseErrorCode(error.error)
    .replace(/\B[A-Z]/g, " $&")
    .toLowerCase();
  const hint = fault.includes("escape") ? " In JSON a backslash is written twice: \\\\." : "";
  throw new UsageError(`${positionIn(file, text, error.offset)}: this is not valid JSON (${fault}).${hint}`);
}

/** In the JSON that a rule sends, an integer that a number can't hold becomes raw JSON, and so keeps its digits. */
function restoreLongIntegers(config: Data, text: string): void {
  if (!/\d{16}/.test(text)) return;
  jsonc().visit(text, {
    onLiteralValue(value: unknown, offset, length, _line, _column, pathOf): void {
      const source = text.slice(offset, offset + length);
      if (!isLongInteger(source)) return;
      const place = pathOf();
      const [list, , action, key] = place[0] === "scenarios" ? place.slice(2) : place;
      if (list !== "rules" || action === "when" || (key !== "json" && key !== "body")) return;
      const holder = place
        .slice(0, -1)
        .reduce<Data | undefined>((data, step) => data?.[step] as Data | undefined, config);
      const last = place.at(-1) ?? "";
      if (holder && holder[last] === value) holder[last] = JSON.rawJSON(source);
    },
  });
}

function readConfig(file: string, { text, fault }: ConfigText): { value: Config; warnings: string[] } {
  const value = tryJson(text) ?? parseWithComments(file, text);
  function locate(place: JsonPath): string {
    const root = jsonc().parseTree(text);
    const node = root && jsonc().findNodeAtLocation(root, [...place]);
    const found = node ?? (root && jsonc().findNodeAtLocation(root, place.slice(0, -1)));
    return `${positionIn(file, text, found?.offset ?? 0)}: ${pathName(place) || "the config"}`;
  }
  if (!isData(value)) throw new UsageError(`${locate([])} must be an object.`);
  if (isData(value.log)) throw new UsageError(`${displayPath(file)} is a HAR, not a config. Name it without -c.`);
  restoreLongIntegers(value, text);
  const checked = check(configSchema, value, locate);
  checked.warnings.push(...variableWarnings(checked.value, locate));
  if (fault) checked.warnings.push(`${displayPath(file)} ${fault}`);
  return checked;
}

export function parseConfig(file: string, saved: ConfigText): { value: Config; warnings: string[] } {
  try {
    return readConfig(file, saved);
  } catch (error) {
    // The parser recurses, and this is how it runs out of stack.
    throw error instanceof RangeError
      ? new UsageError(`${displayPath(file)} is nested too deeply to be a config.`)
      : error;
  }
}

/** The config that is in use, or where one would be written. */
export function configFileFor({ configFile }: { readonly configFile?: string | undefined }): string {
  return configFile ?? path.resolve(CONFIG_NAME);
}
