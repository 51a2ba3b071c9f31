import { isUtf8 } from "node:buffer";
import { lazyModule } from "../util/lazy.js";
import { LIMITS } from "../util/limits.js";
import { decompress } from "./compression.js";
import type { JsonPath } from "./json.js";
import { essenceOf } from "./media-type.js";

const wire = lazyModule<typeof import("@bufbuild/protobuf/wire")>("@bufbuild/protobuf/wire");
const [VARINT, BITS_64, DELIMITED, BITS_32] = [0, 1, 2, 5];
const FRAME_HEAD = 5;

/** A field as the wire has it. With no schema, what a run of bytes holds is a guess, but always the same one. */
interface WireField {
  readonly number: number;
  /** With its tag. */
  readonly source: Uint8Array;
  readonly value: string | Buffer | WireField[];
  readonly isText?: true;
}

function delimited(bytes: Buffer, depth: number, budget: { left: number }): Pick<WireField, "value" | "isText"> {
  const isPrintable = isUtf8(bytes) && !/^[\t\n\r]|[\0-\x08\x0b\x0c\x0e-\x1f]/.test(bytes.toString("latin1"));
  const message = isPrintable || depth === LIMITS.protobufDepth ? undefined : decode(bytes, depth + 1, budget);
  return message ? { value: message } : isUtf8(bytes) ? { value: bytes.toString(), isText: true } : { value: bytes };
}

function decode(bytes: Buffer, depth = 0, budget = { left: LIMITS.comparedFields as number }): WireField[] | undefined {
  const reader = new (wire().BinaryReader)(bytes);
  const fields: WireField[] = [];
  try {
    while (reader.pos < reader.len) {
      const start = reader.pos;
      const [number, type]: [number, number] = reader.tag();
      let content: Pick<WireField, "value" | "isText">;
      if (type === VARINT) content = { value: String(reader.int64()) };
      else if (type === BITS_64) content = { value: String(reader.double()) };
      else if (type === BITS_32) content = { value: String(reader.fixed32()) };
      else if (type === DELIMITED) content = delimited(Buffer.from(reader.bytes()), depth, budget);
      else return undefined;
      if (--budget.left < 0) return undefined;
      fields.push({ number, source: bytes.subarray(start, reader.pos), ...content });
    }
  } catch {
    return undefined;
  }
  return fields;
}

export interface ProtobufLeaf {
  /** Field numbers, each followed by an index where it is repeated. */
  readonly path: JsonPath;
  readonly value: string | Buffer;
}

function leavesOf(fields: readonly WireField[], outer: JsonPath): ProtobufLeaf[] {
  const counts = new Map<number, number>();
  return fields.flatMap(({ number, value }) => {
    const index = counts.get(number) ?? 0;
    counts.set(number, index + 1);
    const path = index ? [...outer, String(number), index] : [...outer, String(number)];
    return Array.isArray(value) ? leavesOf(value, path) : { path, value };
  });
}

/** Undefined if the bytes are no message, or too large a one. */
export function protobufLeaves(message: Buffer): ProtobufLeaf[] | undefined {
  const fields = decode(message);
  return fields && leavesOf(fields, []);
}

function encode(fields: readonly WireField[], edit: (text: string) => string): Buffer | undefined {
  const edited = fields.map(({ number, value, isText }) => {
    const text = isText && typeof value === "string" ? edit(value) : value;
    const bytes = Array.isArray(value) ? encode(value, edit) : text === value ? undefined : Buffer.from(text as string);
    return bytes && new (wire().BinaryWriter)().tag(number, DELIMITED).bytes(bytes).finish();
  });
  return edited.some(Boolean) ? Buffer.concat(fields.map(({ source }, index) => edited[index] ?? source)) : undefined;
}

/** gRPC and Connect's streams put a flag and a length before each message. Undefined if the bytes aren't so framed. */
function framesOf(body: Buffer): { flags: number; payload: Buffer }[] | undefined {
  const frames = [];
  for (let at = 0; at < body.length; ) {
    const end = at + FRAME_HEAD <= body.length ? at + FRAME_HEAD + body.readUInt32BE(at + 1) : Infinity;
    if (end > body.length || frames.length > LIMITS.comparedFields) return undefined;
    frames.push({ flags: body.readUInt8(at), payload: body.subarray(at + FRAME_HEAD, end) });
    at = end;
  }
  return frames;
}

const isFramedType = (type: string): boolean => /^application\/(?:grpc|connect\+)/.test(type);
const isBase64Type = (type: string): boolean => type.startsWith("application/grpc-web-text");
/** Each frame may be padded on its own. */
const fromBase64 = (body: Buffer): Buffer =>
  Buffer.concat(
    body
      .toString()
      .split(/=+/)
      .map((part) => Buffer.from(part, "base64")),
  );

/** Protobuf, and the framed forms of gRPC and Connect, whose messages may also be JSON. */
export function isProtobufType(contentType: string | undefined): boolean {
  const type = essenceOf(contentType);
  return isFramedType(type) || /[/.+-]proto(?:buf)?$/.test(type);
}

/** The messages in a body of such a type, unpacked, and without the trailers. */
export function messagesIn(body: Buffer, contentType: string): Buffer[] | undefined {
  const type = essenceOf(contentType);
  if (!isFramedType(type)) return [body];
  const frames = framesOf(isBase64Type(type) ? fromBase64(body) : body)?.filter(({ flags }) => flags <= 1);
  return frames?.map(
    ({ flags, payload }) => (flags && decompress(payload, "gzip", LIMITS.requestBodyBytes)) || payload,
  );
}

/** Edits the strings in a body of such a type, and keeps its lengths right. It is the same object if nothing changed. */
export function editProtobuf(body: Buffer, contentType: string, edit: (text: string) => string): Buffer {
  const type = essenceOf(contentType);
  function editMessage(message: Buffer, isText: boolean): Buffer | undefined {
    if (!isText) return encode(decode(message) ?? [], edit);
    const text = edit(message.toString());
    return text === message.toString() ? undefined : Buffer.from(text);
  }
  if (!isFramedType(type)) return editMessage(body, false) ?? body;
  let isChanged = false;
  const frames = (framesOf(isBase64Type(type) ? fromBase64(body) : body) ?? []).map(({ flags, payload }) => {
    const plain = flags & 1 ? decompress(payload, "gzip", LIMITS.rewrittenBodyBytes) : payload;
    const edited = plain && editMessage(plain, flags > 1 || type.endsWith("json"));
    isChanged ||= edited !== undefined;
    const head = Buffer.of(edited ? flags & ~1 : flags, 0, 0, 0, 0);
    head.writeUInt32BE((edited ?? payload).length, 1);
    return Buffer.concat([head, edited ?? payload]);
  });
  if (!isChanged) return body;
  return isBase64Type(type) ? Buffer.from(Buffer.concat(frames).toString("base64")) : Buffer.concat(frames);
}
