import { firstWhere } from "../../../util/data.js";
import { type Entry, isAsset, isUsable } from "../../har/entry.js";
import { repeatedEndpoints, type Traffic } from "../traffic.js";

/** Two responses in a row to one request, which differ. */
export interface ResponseChange {
  readonly before: Entry;
  readonly after: Entry;
}

/** Whether a response can show the state of a back end. */
export function mayShowState(entry: Entry): boolean {
  return isUsable(entry) && !entry.websocket && !/^(?:OPTIONS|HEAD)$/.test(entry.method) && !isAsset(entry);
}

/** The entries of each request that was recorded more than once. `reads` are in the order of time. */
export function sequencesIn(reads: readonly Entry[], traffic: Traffic): Entry[][] {
  return repeatedEndpoints(reads, traffic)
    .flatMap((same) => [...Map.groupBy(same, (entry) => traffic.meaningOf(entry).key).values()])
    .filter((same) => same.length > 1);
}

/** How a request's response changed from before a time to after it; undefined if it didn't, or if that is not known. */
export async function changeAcross(
  sequence: readonly Entry[],
  time: number,
  traffic: Traffic,
): Promise<ResponseChange | undefined> {
  const index = firstWhere(sequence, (entry) => traffic.timeOf(entry) > time);
  const [before, after] = [sequence[index - 1], sequence[index]];
  return before && after && (await traffic.responses.differ(before, after)) ? { before, after } : undefined;
}
