import path from "node:path";
import { urlForms } from "../../core/config/rules/values.js";
import type { FileRoute, Mapping } from "../../core/config/settings.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import type { FileSearch } from "../../core/pipeline/sources/local-files.js";
import { dropOldest } from "../../core/util/data.js";
import { LIMITS } from "../../core/util/limits.js";
import { before, decodeEscapes, shorten } from "../../core/util/text.js";
import type { MappingConfig } from "../config/edit.js";
import { displayPath, isInside } from "../util/files.js";
import { fileForRequest } from "./build-folder.js";
import { isUnchanged, type LocalFile, localFile, realPathOf, statOf } from "./local-file.js";

const PLACEHOLDER = /\$(\d{1,2}|[$&]|<[^>]*>)/g;
const STAR_IN_NAME = /\*[^\\/]*$/;

/** The folder, or single file, that a mapping is confined to. */
export function rootOf({ path: template, base }: FileRoute): string {
  const first = [...template.matchAll(PLACEHOLDER)].find(([, name]) => name !== "$");
  const literal = template.slice(0, first?.index).replaceAll("$$", "$");
  const named = path.resolve(base, literal);
  if (path.basename(named).includes("*")) return path.dirname(named);
  if (!first || !literal || /[\\/]$/.test(literal) || statOf(named)?.isDirectory()) return named;
  return path.dirname(named);
}

/** The one file that a mapping leads to, if its path has nothing to fill in. */
export function fileNamedBy({ path: template, base }: Pick<FileRoute, "path" | "base">): string | undefined {
  const isLiteral = [...template.matchAll(PLACEHOLDER)].every(([, name]) => name === "$");
  return isLiteral ? path.resolve(base, template.replaceAll("$$", "$")) : undefined;
}

/** Fills in a mapping's path. Undefined if text from the URL tries to steer it. */
function fill(mapping: FileRoute, found: RegExpExecArray): string | undefined {
  const pieces: string[] = [];
  const fromUrl = (text = ""): string => {
    pieces.push(decodeEscapes(before(text, "?")));
    return pieces.at(-1) as string;
  };
  const filled = mapping.path.replace(PLACEHOLDER, (whole, name: string) => {
    if (name === "$") return name;
    if (name === "&") return fromUrl(found[0]);
    if (name.startsWith("<")) return fromUrl(found.groups?.[name.slice(1, -1)]);
    return Number(name) > 0 && Number(name) < found.length ? fromUrl(found[Number(name)]) : whole;
  });
  const end = found.index + found[0].length;
  const rest = found.input.lastIndexOf("?", end - 1) < 0 ? fromUrl(found.input.slice(end)) : "";
  if (pieces.some((piece) => /[\0\\]|(?:^|\/)\.\.(?:\/|$)/.test(piece))) return undefined;
  const start = mapping.path.startsWith("$") ? `./${filled}` : filled;
  const isFolder = rest && !mapping.path.includes("$") && statOf(path.resolve(mapping.base, start))?.isDirectory();
  return path.resolve(mapping.base, isFolder ? `${start}/${rest}` : start + rest);
}

export function lastStepOf(url: string): string {
  return decodeEscapes(before(url, "?").split("/").at(-1) ?? "");
}

function isConfined(mapping: FileRoute, file: string, root: string): boolean {
  const ownSteps = mapping.path.split(/[\\/]/);
  const steps = path.relative(root, file).split(path.sep);
  return isInside(root, file) && steps.every((step) => !step.startsWith(".") || ownSteps.includes(step));
}

type Result = LocalFile | { missing: string } | { refused: string };

export function searchWith(mapping: FileRoute, found: RegExpExecArray): Result {
  const filled = fill(mapping, found);
  const pattern = STAR_IN_NAME.test(mapping.path) ? filled : undefined;
  const chosen = pattern === undefined ? undefined : fileForRequest(pattern, lastStepOf(found.input));
  const named = chosen?.path ?? filled;
  const refused = { refused: `the mapping to ${mapping.path} doesn't reach dotfiles, or anything outside its folder` };
  if (named === undefined) return refused;
  const own = rootOf(mapping);
  // What follows a single file's name, as in app.js.map, stays beside it.
  const root =
    named.startsWith(own) &&
    !statOf(own)?.isDirectory() &&
    !isInside(own, named) &&
    path.dirname(named) === path.dirname(own)
      ? named
      : own;
  if (!isConfined(mapping, named, root)) return refused;
  let file = named;
  let stats = statOf(file);
  if (stats?.isDirectory()) {
    file = path.join(file, "index.html");
    stats = statOf(file);
  }
  if (!stats?.isFile()) return { missing: file };
  const [realFile, realRoot] = [realPathOf(file), realPathOf(root)];
  if (!realFile || !realRoot) return { missing: file };
  if (!isConfined(mapping, realFile, realRoot)) return refused;
  return { ...localFile(file, stats), pattern, doubt: chosen?.doubt };
}

/** For each mapping, the files that URLs have led to. While one is unchanged, it needn't be found and checked again. */
const foundBy = new WeakMap<FileRoute, Map<string, LocalFile>>();

function searchOnce(mapping: FileRoute, found: RegExpExecArray): Result {
  const files = foundBy.get(mapping) ?? new Map<string, LocalFile>();
  const known = files.get(found.input);
  if (known && isUnchanged(known)) return known;
  const result = searchWith(mapping, found);
  // With a star, a newer file may come at any time.
  if ("stats" in result && !STAR_IN_NAME.test(mapping.path)) foundBy.set(mapping, files.set(found.input, result));
  dropOldest(files, LIMITS.checkedFiles);
  return result;
}

/** The first mapping whose file exists wins. */
export function findLocalFile(
  mappings: readonly Mapping[],
  request: ReplayRequest,
  isPassedOver: (file: LocalFile, mapping: Mapping) => boolean,
  recordedStatus?: () => number | undefined,
): FileSearch<LocalFile> {
  const forms = urlForms(request);
  const urls = request.address.search ? [...forms, ...forms.map((url) => before(url, "?"))] : forms;
  const tried: string[] = [];
  let note: string | undefined;
  for (const mapping of mappings) {
    for (const url of urls) {
      const found = mapping.match.exec(url);
      const { when } = mapping;
      const result =
        found &&
        when?.holds(request, when.needsStatus ? recordedStatus?.() : undefined) !== false &&
        searchOnce(mapping, found);
      if (!result) continue;
      if ("stats" in result && !isPassedOver(result, mapping))
        return { file: result, mapping, tried, note: result.doubt };
      if ("refused" in result) note ??= result.refused;
      else if ("missing" in result && !tried.includes(result.missing)) tried.push(result.missing);
    }
  }
  if (tried.length) note = `no file at ${tried.map((file) => shorten(displayPath(file), 200)).join(" or ")}`;
  return { file: undefined, tried, note };
}

/** Whether a mapping of the config leads to just this file. */
export function isMappingTo(file: string, configFile: string): (mapping: MappingConfig) => boolean {
  return (mapping) => fileNamedBy({ path: mapping.path, base: path.dirname(configFile) }) === file;
}
