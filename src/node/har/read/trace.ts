import type { Readable } from "node:stream";
import { isScript } from "../../../core/messages/formats/media-type.js";
import { contentOf } from "../../../core/model/har/content.js";
import { type Data, dataOf, isData, textOf, tryJson } from "../../../core/util/data.js";
import { formatBytes, LIMITS } from "../../../core/util/limits.js";

// A Playwright trace has a file of requests for each browser context. Each line holds an entry of a HAR.

export const isNetworkFile = (name: string): boolean => name.endsWith(".network");

async function* linesOf(stream: Readable): AsyncGenerator<string> {
  let line = "";
  for await (const chunk of stream.setEncoding("utf8")) {
    const [first, ...more] = String(chunk).split("\n");
    line += first;
    if (line.length > LIMITS.traceLineBytes)
      throw new Error(`a request in it is over the limit of ${formatBytes(LIMITS.traceLineBytes)}`);
    for (const next of more) {
      yield line;
      line = next;
    }
  }
  yield line;
}

function asEntry(snapshot: Data): Data {
  const content = contentOf(snapshot);
  // Older versions name a body by its hash alone.
  for (const body of [content, dataOf(dataOf(snapshot.request).postData)])
    if (body._sha1) Object.assign(body, { _file: `resources/${textOf(body._sha1)}`, _sha1: undefined });
  if (!content._file && (snapshot._resourceType === "script" || isScript(textOf(content.mimeType))))
    content._isLeftOutOfTrace = true;
  return snapshot;
}

/** The HAR that the network files of a trace add up to. */
export async function* harOfTrace(files: readonly (() => Promise<Readable>)[]): AsyncGenerator<Buffer> {
  yield Buffer.from('{"log":{"version":"1.2","creator":{"name":"Playwright trace","version":""},"entries":[');
  let count = 0;
  for (const open of files)
    for await (const line of linesOf(await open())) {
      const event = tryJson(line);
      const { snapshot } = dataOf(event);
      // A line that is cut off becomes an entry that is reported.
      const entry = isData(snapshot) ? asEntry(snapshot) : event === undefined && line.trim() ? {} : undefined;
      if (entry) yield Buffer.from(`${count++ ? "," : ""}\n${JSON.stringify(entry)}`);
    }
  yield Buffer.from("\n]}}");
}
