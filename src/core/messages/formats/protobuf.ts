import { LIMITS } from "../../util/limits.js";
import { isUtf8, protobufWire } from "../../util/platform.js";
import { decompress } from "./compression.js";
import type { JsonPath } from "./json/json.js";
import { essenceOf } from "./media-type.js";
import { FieldBudget, OverLimit, unlessOverLimit } from "./over-limit.js";
import { isGzip } from "./signatures.js";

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

const isControl = (byte: number, index: number): boolean =>
  byte < 0x20 && (index === 0 || (byte !== 0x09 && byte !== 0x0a && byte !== 0x0d));

function delimited(bytes: Buffer, depth: number, budget: FieldBudget): Pick<WireField, "value" | "isText"> {
  const isText = isUtf8(bytes);
  const mayBeMessage = depth < LIMITS.protobufDepth && (!isText || bytes.some(isControl));
  const message = mayBeMessage ? decode(bytes, budget, depth + 1) : undefined;
  return message ? { value: message } : isText ? { value: bytes.toString(), isText } : { value: bytes };
}

/** Shown as a double, unless that would make different bits equal: every small negative integer reads as NaN. */
function bits64(bytes: Buffer): string {
  const number = bytes.readDoubleLE();
  return Number.isNaN(number) || Object.is(number, -0) ? `0x${bytes.readBigUInt64LE().toString(16)}` : String(number);
}

function decode(bytes: Buffer, budget: FieldBudget, depth = 0): WireField[] | undefined {
  const reader = new (protobufWire().BinaryReader)(bytes);
  const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer => Buffer.from(buffer, byteOffset, length);
  const fields: WireField[] = [];
  try {
    while (reader.pos < reader.len) {
      const start = reader.pos;
      const [number, type]: [number, number] = reader.tag();
      budget.spend();
      let content: Pick<WireField, "value" | "isText">;
      if (type === VARINT) content = { value: String(reader.int64()) };
      else if (type === BITS_64) content = { value: bits64(asBuffer(reader.skip(type))) };
      else if (type === BITS_32) content = { value: String(reader.fixed32()) };
      else if (type === DELIMITED) content = delimited(asBuffer(reader.bytes()), depth, budget);
      else return undefined;
      fields.push({ number, source: bytes.subarray(start, reader.pos), ...content });
    }
  } catch (error) {
    if (error instanceof OverLimit) throw error;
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

/** Undefined if the bytes are no message. */
export function protobufLeaves(message: Buffer, budget: FieldBudget): ProtobufLeaf[] | undefined {
  const fields = decode(message, budget);
  return fields && leavesOf(fields, []);
}

function encode(fields: readonly WireField[], edit: (text: string) => string): Buffer | undefined {
  const edited = fields.map(({ number, value, isText }) => {
    const text = isText && typeof value === "string" ? edit(value) : value;
    const bytes = Array.isArray(value) ? encode(value, edit) : text === value ? undefined : Buffer.from(text as string);
    return bytes && new (protobufWire().BinaryWriter)().tag(number, DELIMITED).bytes(bytes).finish();
  });
  return edited.some(Boolean) ? Buffer.concat(fields.map(({ source }, index) => edited[index] ?? source)) : undefined;
}

/** gRPC and Connect's streams put a flag and a length before each message. Undefined if the bytes aren't so framed. */
function framesOf(body: Buffer): { flags: number; payload: Buffer }[] | undefined {
  const frames = [];
  for (let at = 0; at < body.length;) {
    const end = at + FRAME_HEAD <= body.length ? at + FRAME_HEAD + body.readUInt32BE(at + 1) : Infinity;
    if (end > body.length) return undefined;
    if (frames.length === LIMITS.comparedFields) throw OverLimit.ofFields();
    frames.push({ flags: body.readUInt8(at), payload: body.subarray(at + FRAME_HEAD, end) });
    at = end;
  }
  return frames;
}

const isFramedType = (type: string): boolean => /^application\/(?:grpc|connect\+)/.test(type);
const isBase64Type = (type: string): boolean => type.startsWith("application/grpc-web-text");

/** Each frame may be padded on its own. */
function fromBase64(body: Buffer): Buffer {
  const parts = body.toString().split(/=+/, LIMITS.comparedFields + 2);
  if (parts.length > LIMITS.comparedFields + 1) throw OverLimit.ofFields();
  return Buffer.concat(parts.map((part) => Buffer.from(part, "base64")));
}

/** Unpacks the frames of one body, up to `limit` bytes in all. After a frame that fails, it unpacks no more. */
function frameUnpacker(limit: number): (payload: Buffer) => Buffer | undefined {
  let left = limit;
  return (payload) => {
    const plain = left > 0 ? decompress(payload, "gzip", left) : undefined;
    left = plain ? left - plain.length : 0;
    return plain;
  };
}

/** Protobuf, and the framed forms of gRPC and Connect, whose messages may also be JSON. */
export function isProtobufType(contentType: string | undefined): boolean {
  const type = essenceOf(contentType);
  return isFramedType(type) || /[/.+-]proto(?:buf)?$/.test(type);
}

/** The messages in a body of such a type, unpacked, and without the trailers. Throws `OverLimit`. */
export function messagesIn(body: Buffer, contentType: string): Buffer[] | undefined {
  const type = essenceOf(contentType);
  if (!isFramedType(type)) return [body];
  const unpack = frameUnpacker(LIMITS.requestBodyBytes);
  const frames = framesOf(isBase64Type(type) ? fromBase64(body) : body)?.filter(({ flags }) => flags <= 1);
  return frames?.map(({ flags, payload }) => {
    const plain = flags && isGzip(payload) ? unpack(payload) : payload;
    if (!plain) throw OverLimit.ofUnpacking();
    return plain;
  });
}

/** Edits the strings in a body of such a type, and keeps its lengths right. It is the same object if nothing changed. */
export function editProtobuf(body: Buffer, contentType: string, edit: (text: string) => string): Buffer {
  const type = essenceOf(contentType);
  function editMessage(message: Buffer, isText: boolean): Buffer | undefined {
    if (!isText) {
      const fields = unlessOverLimit(() => decode(message, new FieldBudget()));
      return Array.isArray(fields) ? encode(fields, edit) : undefined;
    }
    const text = edit(message.toString());
    return text === message.toString() ? undefined : Buffer.from(text);
  }
  if (!isFramedType(type)) return editMessage(body, false) ?? body;
  const recorded = unlessOverLimit(() => framesOf(isBase64Type(type) ? fromBase64(body) : body));
  if (!Array.isArray(recorded)) return body;
  const unpack = frameUnpacker(LIMITS.rewrittenBodyBytes);
  let isChanged = false;
  const frames = recorded.map(({ flags, payload }) => {
    const plain = flags & 1 ? unpack(payload) : payload;
    const edited = plain && editMessage(plain, flags > 1 || type.endsWith("json"));
    isChanged ||= edited !== undefined;
    const head = Buffer.of(edited ? flags & ~1 : flags, 0, 0, 0, 0);
    head.writeUInt32BE((edited ?? payload).length, 1);
    return Buffer.concat([head, edited ?? payload]);
  });
  if (!isChanged) return body;
  return isBase64Type(type) ? Buffer.from(Buffer.concat(frames).toString("base64")) : Buffer.concat(frames);
}
