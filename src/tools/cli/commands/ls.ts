import { Archive } from "../../../core/model/archive/archive.js";
import { type Entry, entryUrl, isUsable, listingOf } from "../../../core/model/har/entry.js";
import { summarizeProblems } from "../../../core/model/har/report.js";
import { describeIntroduced } from "../../../core/model/match/describe.js";
import { describeEffect, describeEvidence, describeFeed } from "../../../core/model/timeline/describe.js";
import { listCollections } from "../../../core/replay/derive/describe.js";
import type { Data } from "../../../core/util/data.js";
import type { CollectionsListing } from "../../../core/util/listings.js";
import { plural, printable, shorten } from "../../../core/util/text.js";
import type { SettingsSource } from "../../../node/config/load-settings.js";
import { currentEntries, type HarFile } from "../../../node/har/read/file.js";
import { LearningThreads } from "../../../node/learning/threads.js";
import type { Streams, Terminal } from "../terminal.js";
import { settingsFor, withHars } from "./inputs.js";

async function printFile(file: HarFile, { timeline, freshValues }: Archive, out: Terminal): Promise<void> {
  const entries = currentEntries(file);
  const width = String(entries.length).length + 1;
  out.queue(
    out.paint(
      "bold",
      `${printable(file.name)}: ${entries.filter(isUsable).length} of ${plural(entries.length, "entry", "entries")} can be replayed`,
    ),
  );
  for (const entry of entries) {
    const problem = entry.problem
      ? `  ${out.paint(isUsable(entry) ? "yellow" : "red", printable(entry.problem.detail))}`
      : "";
    const effect = [describeEffect(entry, timeline), describeIntroduced(await freshValues.introducedBy(entry))]
      .filter(Boolean)
      .join("; ");
    const request = printable(`${entry.method.padEnd(7)} ${shorten(entryUrl(entry), 300)}`);
    out.line(
      `  ${out.paint("dim", `#${entry.position}`.padStart(width))} ${entry.status || "---"} ${request}${effect ? `  ${out.paint("dim", printable(effect))}` : ""}${problem}`,
    );
  }
}

function printCollections({ collections, refused }: CollectionsListing, out: Terminal): void {
  const refuse = (why: string): void => out.line(`  ${out.paint("yellow", `refused: ${printable(why)}`)}`);
  for (const { host, name, key, items, learnt, refused: own } of collections) {
    const size = key === null ? "one object" : `${plural(items, "item")} with the key ${key}`;
    out.line(out.paint("bold", printable(`${name} on ${host}: ${size}`)));
    for (const fact of learnt) out.line(`  ${printable(fact)}`);
    for (const why of own) refuse(why);
  }
  if (!collections.length)
    out.line("This recording has no collection. To get one, record a JSON list and open one of its items.");
  else if (refused.length) out.line(out.paint("bold", "Other lists"));
  for (const { host, why } of refused) refuse(`on ${host}, ${why}`);
}

export function ls(
  paths: readonly string[],
  { json, collections }: { json?: boolean; collections?: boolean },
  source: SettingsSource,
  streams: Streams,
): Promise<void> {
  const { out } = streams;
  const { matching, cache, collections: declared } = settingsFor(source, streams);
  return withHars(paths, streams, async (files) => {
    const entries = files.flatMap(currentEntries);
    const options = { matching, cache, collections: declared, sequence: "timeline", redact: false } as const;
    const archive = new Archive(entries, options, { learner: new LearningThreads() });
    await archive.study();
    if (collections) {
      const learnt = await listCollections(archive.areas, archive.conceal);
      return json ? out.line(JSON.stringify(learnt, null, 2)) : printCollections(learnt, out);
    }
    const { timeline } = archive;
    function listing(entry: Entry): Data {
      const poll = timeline.longPollOf(entry);
      return {
        ...listingOf(entry),
        effect: timeline.effectOf(entry).kind,
        evidence: describeEvidence(entry, timeline),
        longPoll: poll ? describeFeed(poll.feed, timeline) : null,
      };
    }
    if (json) return out.line(JSON.stringify(entries.map(listing), null, 2));
    for (const file of files) await printFile(file, archive, out);
    for (const problem of summarizeProblems(entries.filter((entry) => !timeline.longPollOf(entry)))) out.say(problem);
  });
}
