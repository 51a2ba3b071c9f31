import { existsSync } from "node:fs";
import path from "node:path";
import type { Node } from "jsonc-parser";
import type { Config } from "../../core/config/schema.js";
import { encodeAs } from "../../core/messages/formats/charset.js";
import { digest } from "../../core/messages/formats/fields.js";
import { UsageError } from "../../core/util/errors.js";
import { jsonc } from "../../core/util/platform.js";
import { unicodeEscape } from "../../core/util/text.js";
import { displayPath, writeAtomically } from "../util/files.js";
import { withLock } from "../util/lock.js";
import { type ConfigText, parseConfig, readConfigText } from "./file.js";

export type MappingConfig = NonNullable<Config["mappings"]>[number];

/** All that it takes to put mappings back as they were. Their order decides which one serves a URL. */
export interface MappingsPlace {
  /** Each as it was written, with a digest of each mapping that came before it. */
  readonly mappings: readonly { readonly text: string; readonly after: readonly string[] }[];
  /** For a config that has not changed since, the edit that restores it to the letter. */
  readonly patch: { readonly digest: string; readonly start: number; readonly end: number; readonly text: string };
}

export interface ConfigEdit {
  /** Each is added only if the config doesn't have that key. */
  readonly defaults?: Pick<Config, "har" | "overrides">;
  readonly add?: readonly MappingConfig[];
  remove?(mapping: MappingConfig): boolean;
  readonly restore?: MappingsPlace;
}

function textOrBlank(file: string): ConfigText {
  return existsSync(file) ? readConfigText(file) : { text: "", encoding: "utf-8", bom: "" };
}

/** Throws if the config is broken, so that a command can stop before it has written anything. */
export function readConfig(file: string): Config {
  return parseConfig(file, textOrBlank(file)).value;
}

/** A path as a config in that place has it. */
export function pathFrom(configFile: string, file: string): string {
  const relative = path.relative(path.dirname(configFile), file).replaceAll(path.sep, "/");
  return /^(?:\.\.\/|[A-Za-z]:)/.test(relative) ? relative : `./${relative}`;
}

/** Escapes keep the text within any encoding. */
const json = (value: unknown): string =>
  JSON.stringify(value, null, 1)
    .replace(/\n */g, " ")
    .replace(/[^ -~]/g, unicodeEscape);

const rootOf = (text: string): Node | undefined => jsonc().parseTree(text, [], { allowTrailingComma: true });
const mappingsIn = (text: string): Node | undefined =>
  rootOf(text)?.children?.findLast((property) => property.children?.[0]?.value === "mappings")?.children?.[1];

/** Puts lines first in an object or a list, after any comment on the line of its bracket. */
function prepended(text: string, parent: Node | undefined, lines: string, beforeEnd: string): string {
  const start = (parent?.offset ?? 0) + 1;
  const at = start + (/^[ \t]*\/\/.*/.exec(text.slice(start))?.[0].length ?? 0);
  const separator = parent?.children?.length ? "," : /[\]}]/.test(text[at] ?? "") ? beforeEnd : "";
  return text.slice(0, at) + lines + separator + text.slice(at);
}

/** Takes out an item with its comma and its line. Comments beside it stay. */
function withoutItem(text: string, items: readonly Node[], index: number): string {
  const commaAfter = (node: Node | undefined): number | undefined => {
    if (!node) return undefined;
    const scanner = jsonc().createScanner(text, true);
    scanner.setPosition(node.offset + node.length);
    scanner.scan();
    return text[scanner.getTokenOffset()] === "," ? scanner.getTokenOffset() : undefined;
  };
  const { offset, length } = items[index] as Node;
  const comma = commaAfter(items[index]) ?? commaAfter(items[index - 1]);
  const plain = comma === undefined ? text : text.slice(0, comma) + text.slice(comma + 1);
  const start = comma !== undefined && comma < offset ? offset - 1 : offset;
  const [head, tail] = [plain.slice(0, start), plain.slice(start + length)];
  return /^[ \t]*\r?\n/.test(tail) ? head.replace(/\r?\n[ \t]*$/, "") + tail : head + tail;
}

const digestOf = (node: Node): string => digest(JSON.stringify(jsonc().getNodeValue(node)));

function withoutMappings(original: string, { mappings = [] }: Config, remove: ConfigEdit["remove"]): string {
  let text = original;
  for (const [index, mapping] of [...mappings.entries()].reverse())
    if (remove?.(mapping)) text = withoutItem(text, mappingsIn(text)?.children ?? [], index);
  return text;
}

/** Where the mappings that are about to be removed stand. */
export function placeOfMappings(file: string, remove: (mapping: MappingConfig) => boolean): MappingsPlace {
  const saved = textOrBlank(file);
  const [{ text }, config] = [saved, parseConfig(file, saved).value];
  const nodes = mappingsIn(text)?.children ?? [];
  const mappings = nodes.flatMap(({ offset, length }, index) =>
    remove(config.mappings?.[index] as MappingConfig)
      ? { text: text.slice(offset, offset + length), after: nodes.slice(0, index).map(digestOf) }
      : [],
  );
  const rest = withoutMappings(text, config, remove);
  let [start, end] = [0, rest.length];
  const cut = text.length - rest.length;
  while (start < end && rest[start] === text[start]) start++;
  while (end > start && rest[end - 1] === text[end - 1 + cut]) end--;
  return { mappings, patch: { digest: digest(rest), start, end, text: text.slice(start, end + cut) } };
}

/** Changes nothing else, so that the comments, layout, line ends and encoding stay as the user has them. */
export function editConfig(file: string, edit: ConfigEdit): Promise<void> {
  return withLock(file, () => rewriteConfig(file, edit));
}

async function rewriteConfig(file: string, { defaults = {}, add = [], remove, restore }: ConfigEdit): Promise<void> {
  const saved = textOrBlank(file);
  const config = parseConfig(file, saved).value;
  const newline = saved.text.includes("\r\n") ? "\r\n" : "\n";
  const indent = /^[ \t]+(?=")/m.exec(saved.text)?.[0] ?? "  ";
  const line = newline + indent;
  const original = rootOf(saved.text)
    ? saved.text
    : `${saved.text}${saved.text && newline}{${line}"version": 1${newline}}${newline}`;
  let text = withoutMappings(original, config, remove);
  // They go first: a mapping for one URL must win over a broader one.
  const first = add.map(json);
  const { patch, mappings = [] } = restore ?? {};
  if (patch?.digest === digest(text)) text = text.slice(0, patch.start) + patch.text + text.slice(patch.end);
  else
    for (const { text: own, after } of mappings) {
      const earlier = mappingsIn(text)?.children?.findLast((node) => after.includes(digestOf(node)));
      const at = earlier && earlier.offset + earlier.length;
      if (at) text = `${text.slice(0, at)},${line}${indent}${own}${text.slice(at)}`;
      else first.push(own);
    }
  const items = first.map((mapping) => line + indent + mapping).join(",");
  if (items && mappingsIn(text)) text = prepended(text, mappingsIn(text), items, line);
  const properties = [
    ...Object.entries(defaults).flatMap(([key, value]) =>
      value === undefined || key in config ? [] : `${line}"${key}": ${json(value)}`,
    ),
    ...(items && !mappingsIn(text) ? [`${line}"mappings": [${items}${line}]`] : []),
  ];
  if (properties.length) text = prepended(text, rootOf(text), properties.join(","), newline);
  if (text === original) return;
  // Bytes that couldn't be read would be lost in writing the file back.
  if (saved.fault && saved.text.includes("\ufffd")) throw new UsageError(`${displayPath(file)} ${saved.fault}`);
  await writeAtomically(file, encodeAs(saved.bom + text, saved.encoding));
}
