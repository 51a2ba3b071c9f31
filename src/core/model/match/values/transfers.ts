import { unpackedBody } from "../../../messages/formats/compression.js";
import { bodyFields } from "../../../messages/formats/fields.js";
import { isBinaryType, isHtml } from "../../../messages/formats/media-type.js";
import { isProtobufType } from "../../../messages/formats/protobuf.js";
import type { RequestHeaders } from "../../../messages/http/request.js";
import { type Entry, isUsable } from "../../har/entry.js";
import { readResponse } from "../../har/response.js";

/** Something that went over an entry's connection beside its request. */
export interface Transfer {
  readonly from: "client" | "server";
  readonly text: string;
  /** Milliseconds after the request began. */
  readonly at: number;
  readonly isHeaders?: boolean;
}

/** The text of a body, or the strings in it. */
export function textsIn(body: Buffer, headers: RequestHeaders): string {
  const plain = unpackedBody(body, headers["content-encoding"]);
  const type = headers["content-type"] ?? "";
  const fields = isProtobufType(type) ? bodyFields(plain, type, false).filter(({ bytes }) => !bytes) : [];
  return fields.length ? fields.map(({ value }) => value).join(" ") : plain.toString("latin1");
}

/** A response that took this long was waiting for something, and tells of what happened meanwhile. */
const LONG_POLL_MS = 1000;

/** All that an entry's response says, and when. */
export async function transfersOf(entry: Entry): Promise<Transfer[]> {
  const hasWords = isUsable(entry) && !isBinaryType(entry.mediaType);
  const recorded = await readResponse(entry, hasWords).catch(() => undefined);
  if (!recorded) return [];
  const { headers, body, messages, duration } = recorded;
  const head: Transfer = { from: "server", text: headers.join("\n"), at: 0, isHeaders: true };
  if (messages) return [head, ...messages.map(({ from, data, at }) => ({ from, text: data.toString("latin1"), at }))];
  // A page is acted on while it still arrives.
  const at = duration > LONG_POLL_MS && !isHtml(entry.mediaType) ? duration - LONG_POLL_MS / 10 : 0;
  return [head, { from: "server", text: textsIn(body, { "content-type": entry.mediaType }), at }];
}
