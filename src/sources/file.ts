import { fileReply } from "../overlay/file-reply.js";
import type { LocalFile } from "../overlay/mappings.js";
import { type Answers, currentHeaders } from "../replay/answers.js";
import { displayPath, signatureOf } from "../util/files.js";
import type { Lookup } from "./lookup.js";
import type { AnswerSource, Outcome } from "./source.js";

/** A local file that a mapping leads to, with the headers of the entry that it covers. */
export function fromFile({ answers, revalidate }: { answers: Answers; revalidate: boolean }): AnswerSource {
  async function serve(lookup: Lookup, file: LocalFile): Promise<Outcome> {
    const match = lookup.match ?? lookup.nearest;
    const covered = match && (await answers.load(match.entry).catch(() => undefined));
    const reply = await fileReply(file, lookup.request, covered ? currentHeaders(covered) : [], revalidate);
    return { reply, match, bodyId: `${file.path} ${signatureOf(file.stats)}`, file: displayPath(file.path) };
  }
  return (lookup) => {
    const { file } = lookup.files;
    return file && { source: "file", serve: () => serve(lookup, file) };
  };
}
