import { Archive } from "../../dist/core/model/archive/archive.js";
import { describeEvidence } from "../../dist/core/model/timeline/describe.js";
import { HarFile } from "../../dist/node/har/read/file.js";
import { fileWith } from "./files.js";
import { har } from "./har.js";

/** What some entries show by themselves, with no server and no client. */
export async function factsOf(recorded, matching = {}) {
  const { entries } = await HarFile.load(fileWith("site.har", har(recorded)), { memoryBytes: 1e6 });
  const archive = new Archive(entries, { matching, redact: false, sequence: "timeline" });
  await archive.study();
  const { timeline, freshValues } = archive;
  const effectOf = (entry) => ({ effect: timeline.effectOf(entry).kind, evidence: describeEvidence(entry, timeline) });
  return { entries, timeline, freshValues, effectOf };
}
