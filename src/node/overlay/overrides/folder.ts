import fs from "node:fs";
import path from "node:path";
import { typeOfFile } from "../../../core/messages/formats/file-types.js";
import { isAssetType } from "../../../core/messages/formats/media-type.js";
import { type Address, parseAddress, type Scheme } from "../../../core/messages/http/address.js";
import type { Entry } from "../../../core/model/har/entry.js";
import { present } from "../../../core/util/data.js";
import { encodeEscapes } from "../../../core/util/text.js";
import { isInside } from "../../util/files.js";
import { type LocalFile, localFile, realPathOf, statOf, unlessGone } from "../local-file.js";
import type { RecordedPath } from "../recorded-path.js";
import { LONG_URLS, longNamesOf, plainStep, readName } from "./devtools-names.js";
import { extensionOfType } from "./file-names.js";
import { type FolderListing, Listings, type NameReading } from "./listings.js";
import { type NoiseIn, QueryIndex } from "./queries.js";

/** What the recording says about a URL. */
export interface Recorded {
  /** The entries with its path. */
  atPath(): RecordedPath;
  readonly noiseIn: NoiseIn;
}

export interface Override {
  readonly file: LocalFile;
  /** Its name without the query, for its extension. */
  readonly plainName: string;
  /** The entries of the same path that it stands for. */
  covered(): readonly Entry[];
}

/** A folder on the way to a URL, and what is left of the URL from there. */
export interface Level {
  readonly folder: string;
  readonly listing: FolderListing;
  readonly rest: readonly string[];
}

/** The one folder with a dot that the web's standards give to every site. */
const WELL_KNOWN = ".well-known";

/** A folder of `<host>/<path>` files, as `extract`, the inspector and Chrome's DevTools write it. */
export class OverridesFolder {
  readonly #listings = new Listings();
  readonly #byQuery = new WeakMap<readonly NameReading[], QueryIndex<NameReading>>();

  constructor(
    readonly root: string,
    private readonly isRecorded: (path: string) => boolean,
  ) {}

  has(file: string): boolean {
    return isInside(this.root, file);
  }

  /** The folders that exist on the way to a URL, from the root down. */
  levelsTo({ host, path: urlPath }: Address): Level[] {
    const steps = (host + urlPath).split("/").filter((step, index, all) => step || index === all.length - 1);
    const levels: Level[] = [];
    for (let folder: string | undefined = this.root; folder !== undefined;) {
      const listing = this.#listings.of(folder);
      if (!listing) break;
      const rest = steps.slice(levels.length);
      levels.push({ folder, listing, rest });
      const next: string | undefined = rest.length > 1 ? listing.folders.get(plainStep(rest[0] ?? "")) : undefined;
      folder =
        next && this.#mayEnter(folder, next, () => this.isRecorded(urlPath)) ? path.join(folder, next) : undefined;
    }
    return levels;
  }

  /** The host's folder for long URLs, if it has one. */
  longUrlsAmong([, host]: readonly Level[]): Omit<Level, "rest"> | undefined {
    const folder = host?.listing.folders.has(LONG_URLS) ? path.join(host.folder, LONG_URLS) : undefined;
    const listing = folder && this.#listings.of(folder);
    return listing ? { folder, listing } : undefined;
  }

  /** Undefined if there is no such file, or a link leads out of the folder. */
  fileAt(file: string): LocalFile | undefined {
    const stats = statOf(file);
    if (!stats?.isFile()) return undefined;
    const [realRoot, realFile] = [realPathOf(this.root), realPathOf(file)];
    return realRoot && realFile && isInside(realRoot, realFile) ? localFile(file, stats) : undefined;
  }

  /** Each file that could serve a URL, the best first. */
  *overridesFor(address: Address, recorded: Recorded): Generator<Override> {
    const levels = this.levelsTo(address);
    const last = levels.at(-1);
    if (last && levels.length > 1 && last.rest.length === 1) yield* this.#named(last, address, recorded);
    const long = this.longUrlsAmong(levels);
    for (const name of long ? longNamesOf(address) : []) {
      const file = long?.listing.names.has(name) && this.fileAt(path.join(long.folder, name));
      if (file) yield { file, plainName: name, covered: () => recorded.atPath().withQuery(address.search) };
    }
  }

  /** Every file that can be served, and each `.headers`. */
  *files(folder = this.root, isHidden = false): Generator<LocalFile> {
    const listing = this.#listings.of(folder);
    for (const name of listing?.names ?? []) {
      const file = path.join(folder, name);
      if (unlessGone(() => fs.lstatSync(file))?.isDirectory()) {
        if (this.#mayEnter(folder, name, () => true))
          yield* this.files(file, isHidden || !this.#mayEnter(folder, name, () => false));
      } else if (
        (!name.startsWith(".") || name === HEADERS_FILE) &&
        (!isHidden || this.addressesOf(file, () => "https").some((address) => this.isRecorded(address.path)))
      )
        yield* present([this.fileAt(file)]);
    }
  }

  /** The URLs that a file may be for, going by its name. None for a long URL, whose name is only a hash. */
  addressesOf(file: string, schemeOf: (host: string) => Scheme): Address[] {
    const [first = "", ...folders] = path.relative(this.root, file).split(path.sep);
    const name = folders.pop();
    if (name === undefined || name === HEADERS_FILE || (folders.length === 1 && folders[0] === LONG_URLS)) return [];
    const host = readName(first).step;
    const start = folders.map((folder) => `/${encodeURIComponent(readName(folder).step)}`).join("");
    return [...new Set([name.replace(/\.\w+$/, ""), name])].flatMap((one) => {
      const { step, search } = readName(one);
      const last =
        step === "index" && one !== name ? "" : encodeURI(step.toWellFormed()).replace(/[/?#]/g, encodeEscapes);
      return parseAddress(`${schemeOf(host)}://${host}${start}/${last}${search}`) ?? [];
    });
  }

  /** A folder with a dot is a tool's, as `.git` is, unless the site shows that it is its own. No host begins with one. */
  #mayEnter(folder: string, name: string, isRecorded: () => boolean): boolean {
    return !name.startsWith(".") || (folder !== this.root && (name === WELL_KNOWN || isRecorded()));
  }

  /** `<path>.json` serves `<path>`, and so does the extension of its recorded type, unless that longer path is recorded too. */
  #allowsSuffix(suffix: string, { path }: Address, recorded: Recorded): boolean {
    if (!suffix) return true;
    const types = recorded.atPath().types();
    const isOfType = types.some((type) => suffix === `.${extensionOfType(type)}`);
    return (isOfType || (suffix === ".json" && !types.includes("text/html"))) && !this.isRecorded(path + suffix);
  }

  *#named({ folder, listing, rest: [own = ""] }: Level, address: Address, recorded: Recorded): Generator<Override> {
    const { atPath, noiseIn } = recorded;
    const indexes = present(
      (own ? [plainStep(own)] : ["index.html", "index", ""]).map((step) => listing.files.get(step)),
    ).map((readings) =>
      this.#byQuery.getOrInsertComputed(
        readings,
        () =>
          new QueryIndex(
            readings,
            ({ search }) => search,
            ({ search }) => noiseIn(search),
          ),
      ),
    );
    if (!indexes.length) return;
    const readingsOf = (search: string): NameReading[] =>
      indexes
        .flatMap((index) => index.like(search, search ? noiseIn(search) : []))
        .filter(
          ({ step, suffix }) => (own || step !== "index" || suffix) && this.#allowsSuffix(suffix, address, recorded),
        )
        .sort((a, b) => a.suffix.length - b.suffix.length);
    // Such a query can only say which version of a script, a style or a picture this is.
    const anyVersion = isAssetType(typeOfFile(address.path) ?? "") && atPath().hasOneQuery();
    const plain = anyVersion ? readingsOf("").filter(({ search }) => !search) : [];
    for (const { name, step, search, suffix } of new Set([...readingsOf(address.search), ...plain])) {
      const file = this.fileAt(path.join(folder, name));
      const covered = (): readonly Entry[] => (anyVersion && !search ? atPath().entries : atPath().withQuery(search));
      if (file) yield { file, plainName: step + suffix, covered };
    }
  }
}

export const HEADERS_FILE = ".headers";
