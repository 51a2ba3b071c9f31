import { textOf } from "../../util/data.js";
import { UsageError } from "../../util/errors.js";
import type { Entry } from "./entry.js";

/** By its label, in which the file's folders, or all of its name, may be left out if that leaves no doubt. */
export function entryNamed(entries: readonly Entry[], given: unknown): Entry {
  const [, file = "", position] = /^(.*)#(\d+)$/s.exec(textOf(given)) ?? [];
  if (position === undefined) throw new UsageError('Name the entry as in "site.har#12".');
  const candidates = entries.filter((entry) => entry.position === Number(position));
  const named = candidates.filter(({ source }) => source.name === file);
  const [entry, other] = named.length
    ? named
    : candidates.filter(({ source }) => !file || `/${source.name.replaceAll("\\", "/")}`.endsWith(`/${file}`));
  if (!entry || other)
    throw new UsageError(`There is ${entry ? "more than one" : "no"} entry ${given}. "server-replay ls" lists them.`);
  return entry;
}
