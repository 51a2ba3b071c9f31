import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { types } from "node:util";
import type { RuleConfig } from "../core/config/rules/rule.js";
import type { Config } from "../core/config/schema.js";
import { type Data, dataOf, textOf } from "../core/util/data.js";
import { UsageError } from "../core/util/errors.js";

/** The same, with a `RegExp` allowed wherever `{regex}` is. */
export type WithRegExps<T> = T extends { regex: string }
  ? T | RegExp
  : T extends object
    ? { [Key in keyof T]: WithRegExps<T[Key]> }
    : T;

/** A path, a `file:` URL, or the HAR itself. */
export type Har = string | URL | { log: { entries: readonly unknown[] } };
export type ReplayRule = WithRegExps<RuleConfig>;

export interface ReplayMessage {
  /** The connections whose URL has this in it; all of them unless given. */
  url?: string | RegExp | undefined;
  /** A string is sent as it is, bytes as a binary message, and anything else as JSON. */
  data: unknown;
  /** The name of a server-sent event, a socket.io event or a SignalR method. */
  event?: string | undefined;
}

/** The config's keys. They win over those in `config`, and their paths are relative to the working directory. */
export type ReplayOptions = WithRegExps<Omit<Config, "har" | "scenarios">> & {
  har?: Har | readonly Har[] | undefined;
  scenarios?: Record<string, { har?: Har | readonly Har[] | undefined; rules?: ReplayRule[] | undefined }> | undefined;
  /** A config file to read. None is read unless it is named here, or the Vite plugin is given no options. */
  config?: string | undefined;
};

/** As a config file would spell it. A test runner may have classes of its own, so `instanceof` won't do. */
export function asConfig(value: unknown): unknown {
  const kind = Object.prototype.toString.call(value);
  if (types.isRegExp(value)) return { regex: value.source, flags: value.flags };
  if (kind === "[object URL]") return String(value).startsWith("file:") ? fileURLToPath(String(value)) : String(value);
  if (Array.isArray(value)) return value.map(asConfig);
  if (kind !== "[object Object]" || "toJSON" in (value as Data)) return value;
  return Object.fromEntries(Object.entries(value as Data).map(([name, item]) => [name, asConfig(item)]));
}

/** HARs that were given as objects are read from files like any other, which last as long as the server. */
export class HarObjects {
  #folder: string | undefined;
  #count = 0;

  /** The options or a scenario, with a path for each HAR. */
  withPaths<T extends Pick<ReplayOptions, "har">>(given: T): T {
    return given?.har === undefined ? given : { ...given, har: [given.har].flat().map((har) => this.#pathOf(har)) };
  }

  remove(): void {
    if (this.#folder) fs.rmSync(this.#folder, { recursive: true, force: true });
  }

  #pathOf(har: unknown): unknown {
    if (/^https?:\/\//.test(typeof har === "object" ? textOf(dataOf(har).href) : textOf(har)))
      throw new UsageError(
        "The option har can't be fetched from a server. Give a path, a file: URL, or the HAR as an object.",
      );
    if (!dataOf(har).log) return har;
    this.#folder ??= fs.mkdtempSync(path.join(os.tmpdir(), "server-replay-"));
    const file = path.join(this.#folder, `object-${++this.#count}.har`);
    fs.writeFileSync(file, JSON.stringify(har));
    return file;
  }
}
