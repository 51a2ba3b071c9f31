import fs from "node:fs";
import path from "node:path";
import * as v from "valibot";
import { decodeSaved } from "../../../core/messages/formats/charset.js";
import type { Address } from "../../../core/messages/http/address.js";
import {
  endToEnd,
  type Header,
  type Headers,
  headerValue,
  withoutHeaders,
} from "../../../core/messages/http/headers.js";
import { dropOldest, tryJson } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { before, decodeEscapes } from "../../../core/util/text.js";
import { type LocalFile, unlessGone } from "../local-file.js";
import { longNamesOf } from "./devtools-names.js";
import { HEADERS_FILE, type Level, type OverridesFolder } from "./folder.js";

// DevTools keeps changed headers in `.headers` files. Each has patterns for the URLs below its own folder.

const schema = v.array(
  v.object({ applyTo: v.string(), headers: v.array(v.object({ name: v.string(), value: v.string() })) }),
);
type HeaderSets = v.InferOutput<typeof schema>;

/** The server works these out from the body that it sends. */
const OF_BODY = ["content-length", "content-encoding"];

function fits(applyTo: string, name: string): boolean {
  let from = 0;
  // In turn rather than as one regex, in which many stars could take for ever.
  return `\0${applyTo}\0`.split("*").every((piece) => {
    const at = `\0${name}\0`.indexOf(piece, from);
    from = at + piece.length;
    return at >= 0;
  });
}

/** A header replaces all of its name, but a cookie only the same cookie. */
function merged(headers: Headers, given: HeaderSets[number]["headers"]): Header[] {
  const own = withoutHeaders(
    endToEnd(given.map(({ name, value }) => [name.toLowerCase(), headerValue(value)])),
    ...OF_BODY,
  );
  const keyOf = ([name, value]: Header): string => (name === "set-cookie" ? `${name} ${before(value, "=")}` : name);
  return [...headers.filter((header) => !own.some((other) => keyOf(other) === keyOf(header))), ...own];
}

export class HeaderFiles {
  readonly #read = new Map<string, HeaderSets>();

  constructor(
    private readonly folder: OverridesFolder,
    private readonly warn: (message: string) => void,
  ) {}

  /** The headers after each file on the way to a URL has had its say, and the names of the files that had one. */
  applyTo(address: Address, given: Headers): { headers: Headers; files: string[] } {
    const levels = this.folder.levelsTo(address);
    const long = this.folder.longUrlsAmong(levels);
    const namesBelow = ({ rest }: Level): string[] => {
      const name = rest.join("/") + address.search;
      const indexes = rest.at(-1) || address.search ? [] : ["html", "htm", "php"].map((type) => `${name}index.${type}`);
      return [name, decodeEscapes(name), ...indexes];
    };
    const places = [
      ...levels
        .filter(({ listing }) => listing.names.has(HEADERS_FILE))
        .map((level) => [level.folder, namesBelow(level)] as const),
      ...(long ? [[long.folder, longNamesOf(address).flatMap((name) => [name, decodeEscapes(name)])] as const] : []),
    ];
    let headers = given;
    const files = new Set<string>();
    for (const [folder, names] of places) {
      const file = this.folder.fileAt(path.join(folder, HEADERS_FILE));
      for (const set of file ? this.#setsIn(file) : []) {
        if (!file || !names.some((name) => fits(set.applyTo, name))) continue;
        headers = merged(headers, set.headers);
        files.add(file.name);
      }
    }
    return { headers, files: [...files] };
  }

  #setsIn(file: LocalFile): HeaderSets {
    const known = file.version && this.#read.get(file.version);
    if (known) return known;
    const bytes = unlessGone(() => fs.readFileSync(file.path));
    if (!bytes) return [];
    const { text } = decodeSaved(bytes);
    const { success, output } = v.safeParse(schema, tryJson(text.trim() || "[]"));
    if (!success)
      this.warn(
        `ignored ${file.name}  It must be JSON like [{"applyTo": "*", "headers": [{"name": "x-a", "value": "b"}]}].`,
      );
    if (file.version) this.#read.set(file.version, success ? output : []);
    dropOldest(this.#read, LIMITS.checkedFiles);
    return success ? output : [];
  }
}
