import fs from "node:fs/promises";
import { readBodyText, wideTextIn } from "../../../core/messages/formats/charset.js";
import { digest } from "../../../core/messages/formats/fields.js";
import { getHeader } from "../../../core/messages/http/headers.js";
import { type Entry, isUsable } from "../../../core/model/har/entry.js";
import { readOwnResponse } from "../../../core/model/har/response.js";
import { dropOldest, present } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import type { LocalFile } from "../local-file.js";
import { prettified } from "./pretty.js";

/** Without what an editor or git changes unasked: the encoding, the line ends and the space at the end. */
function savedForm(bytes: Buffer, contentType: string): string | undefined {
  return readBodyText(bytes, contentType)
    ?.text.replace(/^\ufeff/, "")
    .replaceAll("\r\n", "\n")
    .trimEnd();
}

/** Laying code out changes its spaces, quotes and brackets. It keeps the letters, though it sorts a regex's flags. */
function letterSum(text: string): number {
  return Buffer.from(text.replace(/[^a-z]+/gi, "").toLowerCase()).reduce((sum, code) => sum + code, 0);
}

/** Tells which files are still just what `extract` wrote. Such a file leaves its requests to the recording. */
export class UneditedFiles {
  /** Laying out a large script takes seconds. */
  readonly #prettyDigests = new WeakMap<Entry, Promise<string>>();
  readonly #verdicts = new Map<string, boolean>();

  /** Undefined if that has yet to be found out. */
  knownFor({ version }: LocalFile): boolean | undefined {
    return version === undefined ? undefined : this.#verdicts.get(version);
  }

  async check(file: LocalFile, entries: readonly Entry[]): Promise<boolean> {
    const bytes =
      entries.length && file.stats.size <= LIMITS.harEntryBytes
        ? await fs.readFile(file.path).catch(() => undefined)
        : undefined;
    const verdict = bytes !== undefined && (await this.recordedAs(bytes, entries)) !== undefined;
    // A caller that knows of no entries must not decide for a request that does.
    if (file.version && entries.length) this.#verdicts.set(file.version, verdict);
    dropOldest(this.#verdicts, LIMITS.checkedFiles);
    return verdict;
  }

  /** The entry whose body this is, as it was recorded or as `--pretty` lays it out. */
  async recordedAs(bytes: Buffer, entries: readonly Entry[]): Promise<Entry | undefined> {
    const wide = wideTextIn(bytes);
    const inUtf8 = wide === undefined ? bytes : Buffer.from(wide);
    for (const entry of entries.filter(isUsable).slice(0, LIMITS.comparedWithFile)) {
      const recorded = await readOwnResponse(entry).catch(() => undefined);
      if (!recorded) continue;
      if (recorded.body.equals(bytes)) return entry;
      const type = getHeader(recorded.headers, "content-type") ?? entry.mediaType;
      const text = savedForm(recorded.body, type);
      // What is laid out, or saved by an editor, is in UTF-8 whatever the recorded type says.
      const own =
        text === undefined ? [] : present([savedForm(bytes, type), savedForm(inUtf8, "text/plain; charset=utf-8")]);
      if (text === undefined || !own.some((one) => letterSum(one) === letterSum(text))) continue;
      if (own.includes(text)) return entry;
      const pretty = this.#prettyDigests.getOrInsertComputed(entry, () =>
        prettified(recorded.body, type).then((body) => digest(savedForm(body, "text/plain; charset=utf-8") ?? "")),
      );
      if (own.map((one) => digest(one)).includes(await pretty)) return entry;
    }
    return undefined;
  }
}
