import { unpackedBody } from "../../../messages/formats/compression.js";
import { editFramed } from "../../../messages/formats/framing.js";
import { editProtobuf, isProtobufType } from "../../../messages/formats/protobuf.js";
import type { RequestHeaders } from "../../../messages/http/request.js";
import type { MatchRequest } from "../match.js";
import type { Binding } from "./binding.js";

function translateBody(body: Buffer, headers: RequestHeaders, translate: (text: string) => string): Buffer {
  const type = headers["content-type"] ?? "";
  const plain = unpackedBody(body, headers["content-encoding"]);
  if (isProtobufType(type)) return editProtobuf(plain, type, translate);
  return Buffer.from(editFramed(plain.toString("latin1"), translate), "latin1");
}

/** The request with each bound value put back as it was recorded. It is the same object if it has none. */
export function inRecordedTerms(asked: MatchRequest, isOwnHeader: (name: string) => boolean): MatchRequest {
  const { bindings } = asked.position;
  if (!bindings.size) return asked;
  const used = new Set<Binding>();
  const translate = (text: string): string => bindings.toRecorded(text, used);
  const [path, search] = [translate(asked.address.path), translate(asked.address.search)];
  const body = asked.body?.length ? translateBody(asked.body, asked.headers, translate) : asked.body;
  const own = Object.keys(asked.headers)
    .filter(isOwnHeader)
    .map((name) => [name, asked.headers[name] && translate(asked.headers[name])]);
  if (!used.size) return asked;
  const headers = { ...asked.headers, ...Object.fromEntries(own), "content-encoding": undefined };
  return {
    ...asked,
    address: { ...asked.address, path, search },
    headers,
    body,
    parsed: undefined,
    translatedBy: [...used],
  };
}
