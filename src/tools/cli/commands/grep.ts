import { once } from "node:events";
import { searchBodies } from "../../../core/model/archive/body-search.js";
import { messageOf, UsageError } from "../../../core/util/errors.js";
import { escapeRegex, printable, shorten } from "../../../core/util/text.js";
import { currentEntries } from "../../../node/har/read/file.js";
import type { Streams } from "../terminal.js";
import { withHars } from "./inputs.js";

export interface GrepOptions {
  readonly ignoreCase?: boolean;
  readonly fixedStrings?: boolean;
}

function patternOf(source: string, { ignoreCase, fixedStrings }: GrepOptions): RegExp {
  if (!source) throw new UsageError("Say what to search for, as in \"server-replay grep 'Add to cart' site.har\".");
  try {
    return new RegExp(fixedStrings ? escapeRegex(source) : source, ignoreCase ? "gi" : "g");
  } catch (error) {
    throw new UsageError(
      `The pattern must be a regular expression (${messageOf(error)}). Add -F to search for it as plain text.`,
    );
  }
}

/** Returns the exit code, which is 1 if nothing was found. */
export function grep(
  source: string,
  paths: readonly string[],
  options: GrepOptions,
  streams: Streams,
): Promise<number> {
  const { out, err } = streams;
  const pattern = patternOf(source, options);
  return withHars(paths, streams, async (files) => {
    let isFound = false;
    for await (const { entry, method, url, count, excerpts } of searchBodies(
      files.flatMap(currentEntries),
      pattern,
      () => out.stream.destroyed,
    )) {
      isFound = true;
      const lines = excerpts.map(
        ({ before, match, after }) =>
          `  ${printable(before)}${out.paint("yellow", printable(match))}${printable(after)}`,
      );
      const more = count > excerpts.length ? [out.paint("dim", `  and ${count - excerpts.length} more`)] : [];
      out.line(
        [
          `${out.paint("dim", printable(entry))} ${printable(`${method} ${shorten(url, 300)}`)}`,
          ...lines,
          ...more,
        ].join("\n"),
      );
      if (out.stream.writableNeedDrain) await once(out.stream, "drain").catch(() => {});
    }
    if (!isFound) err.say("No recorded response has that.");
    return isFound ? 0 : 1;
  });
}
