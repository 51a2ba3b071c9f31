import { readBodyText } from "../../core/messages/formats/charset.js";
import { JsonShape, type ShapeChange, shapeChanges } from "../../core/messages/formats/json/shape.js";
import { essenceOf } from "../../core/messages/formats/media-type.js";
import { getHeader } from "../../core/messages/http/headers.js";
import { contentTypeOf, type ReplayResponse } from "../../core/messages/http/response.js";
import { callsOf } from "../../core/model/har/batch-calls.js";
import type { Entry } from "../../core/model/har/entry.js";
import { readOwnResponse } from "../../core/model/har/response.js";
import { dataOf, itemsOf, textOf, tryJson } from "../../core/util/data.js";
import { before, shorten } from "../../core/util/text.js";
import { type Read, returnedData } from "./reads.js";

const MOST_SAMPLES = 50;

export interface Drift extends Omit<ShapeChange, "kind"> {
  readonly kind: ShapeChange["kind"] | "status" | "error";
}

/** Some APIs put a line before their JSON, so that it can't be loaded as a script. */
const jsonIn = (body: Buffer, contentType: string): unknown =>
  tryJson((readBodyText(body, contentType)?.text ?? body.toString()).replace(/^\ufeff?(?:\)\]\}',?\n)?/, ""));

export async function shapeOf(entries: readonly Entry[], shape = new JsonShape()): Promise<JsonShape> {
  for (const entry of entries.filter(returnedData).slice(-MOST_SAMPLES)) {
    const json = jsonIn((await readOwnResponse(entry)).body, entry.mediaType);
    if (json !== undefined) shape.add(json);
  }
  return shape;
}

/** Undefined if the recording has that status too, as for an item that was deleted while recording. */
function statusChange({ entry, recordings }: Read, { status, headers }: ReplayResponse): Drift | undefined {
  const isLasting = status < 300 || status === 404 || status === 410;
  if (isLasting && recordings.some((other) => other.status === status)) return undefined;
  const location = getHeader(headers, "location");
  const where = location ? `, which leads to ${shorten(before(location, "?"), 200)}` : "";
  return { kind: "status", path: "", text: `status ${entry.status} became ${status}${where}` };
}

/** GraphQL reports a field that is gone as an error, with a 200, and often with null for all the data. */
function errorChange(recorded: JsonShape, json: unknown): Drift | undefined {
  const [error] = itemsOf(dataOf(json).errors);
  if (!error || !recorded.parts.has(".data") || recorded.parts.has(".errors")) return undefined;
  return { kind: "error", path: "errors", text: `it now has an error: ${shorten(textOf(error.message), 200)}` };
}

function jsonChanges(recorded: JsonShape, json: unknown, usual: JsonShape): Drift[] {
  if (json === null && recorded.types.size) return [{ kind: "type", path: "", text: "the body is now null" }];
  const error = errorChange(recorded, json);
  return error ? [error] : shapeChanges(recorded, new JsonShape().add(json), usual);
}

/** A batch is no list of like items, so each call is compared with its own recorded response. */
async function batchChanges({ entry, recordings }: Read, status: number, body: string): Promise<Drift[]> {
  const changes: Drift[] = [];
  for (const [index, { call }] of callsOf(entry).entries()) {
    const recorded = await shapeOf(recordings.flatMap((one) => callsOf(one)[index] ?? []));
    const part = call?.batch.part({ status, body }, index);
    const own: Drift[] = part
      ? jsonChanges(recorded, tryJson(part.body), recorded)
      : [{ kind: "removed", path: "", text: "it has no response" }];
    for (const change of own) changes.push({ ...change, text: `call ${index + 1}: ${change.text}` });
  }
  return changes;
}

/** `usual` is the shape of all the recorded responses of the read's kind. A body that is still a stream is not looked at. */
export async function changesIn(read: Read, live: ReplayResponse, usual: JsonShape): Promise<Drift[]> {
  const status = statusChange(read, live);
  if (status || live.status >= 300) return status ? [status] : [];
  if (callsOf(read.entry).length && Buffer.isBuffer(live.body))
    return batchChanges(read, live.status, live.body.toString());
  const recorded = await shapeOf(read.recordings);
  const [was, type] = [read.entry.mediaType, essenceOf(contentTypeOf(live))];
  const json = Buffer.isBuffer(live.body) ? jsonIn(live.body, contentTypeOf(live)) : undefined;
  if (recorded.count && json !== undefined) return jsonChanges(recorded, json, usual);
  if (recorded.count && Buffer.isBuffer(live.body))
    return [
      { kind: "type", path: "", text: `the body is no longer JSON${type === was ? "" : `, but ${type || "untyped"}`}` },
    ];
  return type === was ? [] : [{ kind: "type", path: "", text: `the body changed from ${was} to ${type || "untyped"}` }];
}
