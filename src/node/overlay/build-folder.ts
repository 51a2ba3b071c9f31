// What the files of a build say about each other.

import fs from "node:fs";
import path from "node:path";
import { LRUCache } from "lru-cache";
import { savedText } from "../../core/messages/formats/charset.js";
import { LIMITS } from "../../core/util/limits.js";
import { escapeRegex } from "../../core/util/text.js";
import { signatureOf } from "../util/files.js";
import { namesIn, statOf, unlessGone } from "./local-file.js";

/** A build writes its files within this time of each other. */
const ONE_BUILD_MS = 2000;
/** As in `dist/assets/js/`, whose page is in `dist/`. */
const DEEPEST_ASSETS = 2;
const SCRIPT = /\.m?js$/;
/** The last step of a path in quotes or brackets, or after `=`. */
const FILE_NAME = /(?<=["'`(=/])[\p{L}\d_$@~+[\]-][\p{L}\d_$@~+[\].-]{0,200}\.[a-z][a-z\d]{1,5}(?=["'`)?#\s>])/gu;
const IMPORT = /\b(?:from|import)\s*(\(\s*)?["'`]\.\/([^"'`/]+)["'`]/g;

interface Mentions {
  readonly names: ReadonlySet<string>;
  readonly imports: readonly { readonly name: string; readonly isLazy: boolean }[];
}

const NOTHING: Mentions = { names: new Set(), imports: [] };
const known = new LRUCache<string, Mentions>({ max: LIMITS.checkedFiles });

function mentionsIn(file: string): Mentions {
  const stats = statOf(file);
  if (!stats?.isFile() || stats.size > LIMITS.rewrittenBodyBytes) return NOTHING;
  const key = `${file} ${signatureOf(stats)}`;
  let mentions = known.get(key);
  if (!mentions) {
    const text = unlessGone(() => savedText(fs.readFileSync(file))) ?? "";
    const imports = [...text.matchAll(IMPORT)].map(([, bracket, name = ""]) => ({ name, isLazy: Boolean(bracket) }));
    mentions = { names: new Set(text.match(FILE_NAME)), imports };
    known.set(key, mentions);
  }
  return mentions;
}

const mentionsOfAll = (folder: string, kind: RegExp): Mentions[] =>
  namesIn(folder).flatMap((name) => (kind.test(name) ? mentionsIn(path.join(folder, name)) : []));

/** The files beside a script or a stylesheet that it names. */
export function namedBy(file: string): string[] {
  const { names } = /\.(?:m?js|css)$/.test(file) ? mentionsIn(file) : NOTHING;
  return names.size ? namesIn(path.dirname(file)).filter((name) => names.has(name)) : [];
}

/** Whether a module beside it imports it by its own name. Under another name as well, it would run twice. */
export function isImported(file: string): boolean {
  const own = path.basename(file);
  return (
    SCRIPT.test(own) &&
    mentionsOfAll(path.dirname(file), SCRIPT).some(({ imports }) => imports.some(({ name }) => name === own))
  );
}

function nearestPages(folder: string, steps = DEEPEST_ASSETS): Mentions[] {
  const pages = mentionsOfAll(folder, /\.html$/);
  return pages.length || !steps ? pages : nearestPages(path.dirname(folder), steps - 1);
}

const partsOf = (name: string): string[] => name.split(/[-.]/);

/** How many parts two names share at their start. */
function sharedParts(one: string, other: string): number {
  const others = partsOf(other);
  const differing = partsOf(one).findIndex((part, index) => part !== others[index]);
  return differing < 0 ? others.length : differing;
}

/** Keeps the names that it speaks for. */
type Evidence = (names: readonly string[], asked: string, folder: string) => readonly string[];

/** `user-list-B1.js` for `user-list-A1.js`, and not `user-card-C1.js`. */
const sameStem: Evidence = (names, asked) => {
  const most = Math.max(...names.map((name) => (name === asked ? 0 : sharedParts(name, asked))));
  return names.filter((name) => sharedParts(name, asked) >= most);
};

/** `index-B1.js` for `index-A1.js`, and not `index-legacy-C1.js`. A number may gain a digit, as in `app-10.js`. */
const sameShape: Evidence = (names, asked) =>
  names.filter((name) => name.length === asked.length || name.replace(/\d+/g, "0") === asked.replace(/\d+/g, "0"));

/** The entry of a build, beside the chunk of a `routes/admin/index.js`. */
const inBuiltPage: Evidence = (names, _asked, folder) => {
  const pages = nearestPages(folder);
  return names.filter((name) => pages.some((page) => page.names.has(name)));
};

/** The same, in a build that has no page. */
const notLazy: Evidence = (names, _asked, folder) => {
  const imports = mentionsOfAll(folder, SCRIPT).flatMap((script) => script.imports);
  return names.filter((name) => !imports.some((one) => one.isLazy && one.name === name));
};

export interface Chosen {
  readonly path: string;
  /** Set if other files fit as well. */
  readonly doubt?: string | undefined;
}

function choose(pattern: string, asked: string, evidence: readonly Evidence[]): Chosen {
  const folder = path.dirname(pattern);
  const fits = new RegExp(`^${path.basename(pattern).split("*", 4).map(escapeRegex).join(".*")}$`);
  const timeOf = (name: string): number => statOf(path.join(folder, name))?.mtimeMs ?? 0;
  let names: readonly string[] = namesIn(folder).filter((name) => !name.startsWith(".") && fits.test(name));
  for (const narrow of evidence) {
    const kept = names.length > 1 ? narrow(names, asked, folder) : names;
    if (kept.length) names = kept;
  }
  const [newest, ...others] = names.toSorted((a, b) => timeOf(b) - timeOf(a));
  if (newest === undefined) return { path: pattern };
  if (names.includes(asked) && timeOf(newest) - timeOf(asked) < ONE_BUILD_MS) return { path: path.join(folder, asked) };
  const rivals = others.length > 3 ? `${others.length} others` : others.join(" and ");
  return {
    path: path.join(folder, newest),
    doubt: others.length
      ? `can't tell which file stands for ${asked}: took the newest, ${newest}, over ${rivals}`
      : undefined,
  };
}

/** The file that a path with a `*` means for a request: the one that it names, or else the one that took its place. */
export function fileForRequest(pattern: string, asked: string): Chosen {
  const own = path.join(path.dirname(pattern), asked);
  const ending = path.extname(pattern);
  const isOfKind = ending.includes("*") || !ending || path.extname(asked) === ending;
  const isNamed = isOfKind && /^[^./\\\0][^/\\\0]*$/.test(asked) && statOf(own)?.isFile();
  return isNamed ? { path: own } : choose(pattern, asked, [sameStem, sameShape]);
}

/** The same for a page's reference. The file that it names may be left over from an earlier build. */
export function fileForPage(pattern: string, asked: string): Chosen {
  const folder = path.dirname(pattern);
  if (statOf(path.join(folder, asked)) && inBuiltPage([asked], asked, folder).length)
    return { path: path.join(folder, asked) };
  return choose(pattern, asked, [sameStem, sameShape, inBuiltPage, notLazy]);
}
