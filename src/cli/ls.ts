import { entryUrl, isUsable, listingOf } from "../har/entry.js";
import { currentEntries, type HarFile } from "../har/read/file.js";
import { summarizeProblems } from "../har/report.js";
import { plural, shorten } from "../util/text.js";
import { printable, type Streams, type Terminal } from "./terminal.js";
import { withHars } from "./with-hars.js";

function printFile(file: HarFile, out: Terminal): void {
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
    const request = printable(`${entry.method.padEnd(7)} ${shorten(entryUrl(entry), 300)}`);
    out.line(
      `  ${out.paint("dim", `#${entry.position}`.padStart(width))} ${entry.status || "---"} ${request}${problem}`,
    );
  }
}

export function ls(paths: readonly string[], { json }: { json?: boolean }, streams: Streams): Promise<void> {
  const { out } = streams;
  return withHars(paths, streams, (files) => {
    const entries = files.flatMap(currentEntries);
    if (json) return out.line(JSON.stringify(entries.map(listingOf), null, 2));
    for (const file of files) printFile(file, out);
    for (const problem of summarizeProblems(entries)) out.say(problem);
  });
}
