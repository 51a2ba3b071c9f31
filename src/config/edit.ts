import { existsSync } from "node:fs";
import { encodeAs } from "../formats/charset.js";
import { UsageError } from "../util/errors.js";
import { displayPath, writeAtomically } from "../util/files.js";
import { jsonc } from "../util/lazy.js";
import { unicodeEscape } from "../util/text.js";
import { type ConfigText, parseConfig, readConfigText } from "./file.js";
import type { Config } from "./schema.js";

type Mappings = NonNullable<Config["mappings"]>;

function textOrBlank(file: string): ConfigText {
  return existsSync(file) ? readConfigText(file) : { text: "", encoding: "utf-8", bom: "" };
}

/** Throws if the config is broken, so that a command can stop before it has written anything. */
export function readMappings(file: string): Mappings {
  return parseConfig(file, textOrBlank(file)).value.mappings ?? [];
}

/** Only inserts, so that the comments, layout, line ends and encoding stay as the user has them. */
export async function addMappings(file: string, mappings: Mappings): Promise<void> {
  const saved = textOrBlank(file);
  // Bytes that couldn't be read would be lost in writing the file back.
  if (saved.fault && saved.text.includes("\ufffd")) throw new UsageError(`${displayPath(file)} ${saved.fault}`);
  const newline = saved.text.includes("\r\n") ? "\r\n" : "\n";
  const indent = /^[ \t]+(?=")/m.exec(saved.text)?.[0] ?? "  ";
  const text = jsonc().parseTree(saved.text)
    ? saved.text
    : `${saved.text}${saved.text && newline}{${newline}${indent}"version": 1${newline}}${newline}`;
  const root = jsonc().parseTree(text, [], { allowTrailingComma: true });
  const list = root?.children?.findLast((property) => property.children?.[0]?.value === "mappings")?.children?.[1];
  // Escapes keep the text within any encoding.
  const json = (value: unknown): string =>
    JSON.stringify(value, null, 1)
      .replace(/\n */g, " ")
      .replace(/[^ -~]/g, unicodeEscape);
  const items = mappings.map((mapping) => `${newline}${indent}${indent}${json(mapping)}`).join(",");
  const added = list ? items : `${newline}${indent}"mappings": [${items}${newline}${indent}]`;
  // They go first: a mapping for one URL must win over a broader one.
  const parent = list ?? root;
  const start = (parent?.offset ?? 0) + 1;
  const at = start + (/^[ \t]*\/\/.*/.exec(text.slice(start))?.[0].length ?? 0);
  const separator = parent?.children?.length ? "," : text[at] === "]" ? newline + indent : "";
  await writeAtomically(
    file,
    encodeAs(saved.bom + text.slice(0, at) + added + separator + text.slice(at), saved.encoding),
  );
}
