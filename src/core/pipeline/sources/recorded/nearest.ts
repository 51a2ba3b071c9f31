import { discard, editedBy } from "../../../messages/http/response.js";
import { endsAt, hasItems, hasNextPage, namesAsNext, pageBeyond } from "../../../messages/protocols/web/paging.js";
import type { Entry } from "../../../model/har/entry.js";
import { describeMatch } from "../../../model/match/describe.js";
import type { Match } from "../../../model/match/match.js";
import { identifiesItem } from "../../../model/timeline/items/other-item.js";
import type { Playback } from "../../../replay/playback.js";
import type { LocalFiles } from "../local-files.js";
import type { Lookup } from "../lookup.js";
import type { Outcome, ResponseSource } from "../source.js";
import type { Replayer } from "./replayer.js";

const MOST_VALUES_TRIED = 10;

/** The most similar entry, flagged as a guess. */
export function fromNearest({
  replay,
  archive,
  sessions,
  files,
}: Playback & {
  replay: Replayer;
  files: LocalFiles | undefined;
}): ResponseSource {
  const { responseCache, reads, timeline } = archive;

  /** A client that pages until it is told to stop would get the last recorded page for ever. */
  async function makesLoop({ request }: Lookup, { entry, differences = [] }: Match): Promise<boolean> {
    const cached = await responseCache.tryLoad(entry);
    const body = cached?.response.body.toString() ?? "";
    const { page, isCursor } = pageBeyond(differences, (value) => namesAsNext(body, value)) ?? {};
    if (page === undefined) return false;
    if (
      hasNextPage(cached?.response.headers ?? [], body) ||
      (page.length >= 8 && body.includes(page)) ||
      (isCursor && endsAt(body, page))
    )
      return true;
    const earlier = sessions.open(request).guessedPages.getOrInsertComputed(entry, () => page);
    return hasItems(body) && Number(page) > Number(earlier);
  }

  async function isForOtherItem({ entry, otherValues = [] }: Match): Promise<boolean> {
    for (const value of otherValues.slice(0, MOST_VALUES_TRIED))
      if (await identifiesItem(value, entry, reads)) return true;
    return false;
  }

  /** Whether a parameter's recorded words get responses of different shapes, so that it chooses an action. */
  async function isOtherAction({ alternatives = [] }: Match): Promise<boolean> {
    async function shapeOf(entry: Entry): Promise<string> {
      const fields = (await timeline.responses.of(entry)).fields();
      // One sentence is how many APIs say that they found nothing.
      if (fields.length === 1 && fields[0]?.value?.[0] === '"') return "";
      return [...new Set(fields.map(({ name }) => name.split(/[.[]/, 1)[0]))].sort().join();
    }
    for (const entries of alternatives) {
      const [first = "", ...others] = (await Promise.all(entries.slice(0, MOST_VALUES_TRIED).map(shapeOf))).filter(
        Boolean,
      );
      // A search that finds nothing may leave fields out, but it has none that the others lack.
      const has = (shape: string, other: string): boolean =>
        other.split(",").every((name) => shape.split(",").includes(name));
      if (others.some((other) => !has(first, other) && !has(other, first))) return true;
    }
    return false;
  }

  /** A guess shows the entry as the user has edited it. */
  async function withEdits(lookup: Lookup, { entry }: Match, outcome: Outcome): Promise<Outcome> {
    const own = await lookup.of(entry).withFilesChecked();
    const { file, covered, plainName } = own.files;
    const respond = file && covered && files?.open(file);
    if (!respond) return outcome;
    const { status, headers } = outcome.response;
    discard(outcome.response);
    const response = respond(lookup.request, { covered: headers, status, plainName });
    return { response: editedBy(response, file.name), match: outcome.match, bodyId: file.version };
  }

  async function serve(lookup: Lookup, match: Match): Promise<Outcome | undefined> {
    // Most need no look at a response, and those that arrive together must each move the session on at once.
    const mayBeRefused =
      match.otherValues?.length || match.alternatives?.length || pageBeyond(match.differences ?? [], () => true);
    if (
      mayBeRefused &&
      ((await isForOtherItem(match)) || (await isOtherAction(match)) || (await makesLoop(lookup, match)))
    )
      return undefined;
    const recorded = await replay(lookup, match);
    if (!recorded || recorded.response.source === "miss") return recorded;
    const outcome = match.entry.websocket ? recorded : await withEdits(lookup, match, recorded);
    const why = describeMatch(match, lookup.request.method, lookup.request.address);
    const near = [{ entry: match.entry, differences: match.differences ?? [] }];
    return { ...outcome, response: { ...outcome.response, source: "nearest", why }, near };
  }
  return (lookup) => {
    const match = lookup.skipsRecording || lookup.request.unread ? undefined : lookup.nearest;
    return match && { source: "nearest", match, serve: () => serve(lookup, match) };
  };
}
