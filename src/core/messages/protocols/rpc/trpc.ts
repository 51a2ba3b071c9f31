import { dataOf, numberOf, tryJson } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import { decodeEscapes } from "../../../util/text.js";
import { parsePairs } from "../../formats/form.js";
import { membersOf } from "../../formats/json/tree.js";
import type { RequestHeaders } from "../../http/request.js";
import { asArray, type Batch, type CallResponse, itemOfArray, type Protocol } from "../protocol.js";
import { type AskedMessage, type Envelope, type MessageRole, splitList } from "../sockets/framing.js";
import { type MessagePart, partNamed, partsNamed, type Side } from "../sockets/message-parts.js";
import { asLines } from "./trpc-lines.js";

const BATCH_FLAG = /[?&]batch=1(?:&|$)/;

function statusOfPart(body: string): number {
  const error = dataOf(dataOf(tryJson(body)).error);
  return numberOf(dataOf(dataOf(error.json ?? error).data).httpStatus) ?? 200;
}

function failure(message: string): CallResponse {
  const error = { message, code: -32004, data: { code: "NOT_FOUND", httpStatus: 404 } };
  // A client with superjson reads `json`, and one without reads the rest.
  return { status: 404, body: JSON.stringify({ error: { ...error, json: error } }) };
}

const AS_ARRAY: Omit<Batch, "calls"> = {
  part(response, index) {
    const body = itemOfArray(response, index);
    return body === undefined ? undefined : { status: statusOfPart(body), body };
  },
  join(responses) {
    const [status = 200, other] = new Set(responses.map((response) => response.status));
    return { status: other === undefined ? status : 207, body: asArray(responses) };
  },
  failure,
};

const METHODS = new Map<string | undefined, MessageRole>([
  ["connectionParams", "greeting"],
  ["subscription", "subscribe"],
  ["subscription.stop", "leave"],
]);

function envelopeOf(parts: readonly MessagePart[], from: Side): Envelope {
  const [method, ids] = [partNamed(parts, "method"), partsNamed(parts, "id")];
  if (from === "server") return { role: partNamed(parts, "result.type") === "started" ? "reply" : "push", ids };
  return {
    role: METHODS.get(method) ?? "call",
    name: [method, partNamed(parts, "params.path")].filter(Boolean).join(" "),
    ids,
    effect: method === "mutation" ? "write" : "read",
  };
}

function ownReplies({ role, ids: [id] = [], error }: AskedMessage): string[] {
  if (id && role === "leave") return [`{"id":${id.value},"result":{"type":"stopped"}}`];
  return id && error ? [`{"id":${id.value},${failure(error).body.slice(1)}`] : [];
}

/** A client asks for a stream in either header. */
const asksForLines = (headers: RequestHeaders): boolean =>
  `${headers["trpc-accept"]} ${headers.accept}`.includes("application/jsonl");

export const trpc: Protocol = {
  framing: ({ fromClient }) =>
    /"method":"(?:query|mutation|subscription|connectionParams)"/.test(fromClient)
      ? { envelopeOf, ownReplies, split: splitList }
      : undefined,

  headers: ["trpc-accept"],

  read({ path, method, fields, headers }) {
    const isBatch = fields.some(
      ({ location, name, value }) => location === "query" && name === "batch" && value === "1",
    );
    if (!/\/trpc\/./.test(path) && !(isBatch && /\/\w+[.,][\w.,]+$/.test(path))) return undefined;
    const name = `tRPC ${decodeEscapes(path.slice(path.lastIndexOf("/") + 1))}`;
    return {
      name,
      effect: method === "GET" ? "read" : undefined,
      fields: asksForLines(headers)
        ? [...fields, { location: "header", name: "trpc-accept", value: "application/jsonl" }]
        : fields,
    };
  },

  split(request) {
    const { path, search } = request.address;
    if (!BATCH_FLAG.test(search)) return undefined;
    const { method, headers, body } = request;
    const pairs = parsePairs(search.slice(1));
    const inputs = membersOf(
      (method === "GET" ? pairs.find(([name]) => name === "input")?.[1] : body.toString()) || "{}",
    );
    const base = path.slice(0, path.lastIndexOf("/") + 1);
    const procedures = decodeEscapes(path.slice(base.length)).split(",");
    const isIndex = (key: string): boolean => /^\d+$/.test(key) && Number(key) < procedures.length;
    const isTrpc =
      inputs &&
      [...inputs.keys()].every(isIndex) &&
      (inputs.size > 0 ||
        pairs.some(([name]) => name === "input") ||
        procedures.length > 1 ||
        /trpc|\w\.\w+$/.test(path));
    if (!isTrpc || procedures.length > LIMITS.batchCalls) return undefined;
    const calls = procedures.map((procedure, index) => {
      const input = inputs.get(String(index));
      const query = new URLSearchParams(pairs.filter(([name]) => name !== "batch" && name !== "input"));
      if (method === "GET" && input) query.set("input", input);
      return {
        path: base + encodeURIComponent(procedure),
        search: query.size ? `?${query}` : "",
        body: Buffer.from((method !== "GET" && input) || ""),
      };
    });
    return { calls, ...(asksForLines(headers) ? asLines(failure) : AS_ARRAY) };
  },
};
