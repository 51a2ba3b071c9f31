import { dataOf, tryJson } from "../../../util/data.js";
import type { Field } from "../../formats/fields.js";
import { editLeaves, type JsonPath } from "../../formats/json/json.js";
import { membersOf } from "../../formats/json/tree.js";
import { asArray, callsInArray, type Protocol, textIn } from "../protocol.js";
import { type AskedMessage, type Envelope, splitList } from "../sockets/framing.js";
import { type MessagePart, partNamed, partsNamed, type Side } from "../sockets/message-parts.js";

const ENVELOPE_FIELD = /^(\[\d+\]\.)?(?:jsonrpc|method|id|params\._meta\.progressToken)$/;
/** JSON-RPC has no subscriptions of its own. These are the forms of Ethereum's, which others copy, and of its `rpc.` extension. */
const SUBSCRIBE = /(?:^|[._/])subscribe$|[a-z]Subscribe$|^rpc\.on$/;
/** The same, and how LSP and MCP cancel a call. */
const UNSUBSCRIBE =
  /(?:^|[._/])unsubscribe$|[a-z]Unsubscribe$|^rpc\.off$|^\$\/cancelRequest$|^notifications\/cancelled$/;
const METHOD_NOT_FOUND = -32601;

function envelopeOf(parts: readonly MessagePart[], from: Side): Envelope {
  const name = partNamed(parts, "method");
  // Either side may call the other, with ids of its own. MCP's progress token pairs notifications with a call.
  if (from === "server")
    return name === undefined && partsNamed(parts, "id").length
      ? { role: "reply", ids: partsNamed(parts, "id") }
      : { role: "push", ids: partsNamed(parts, "params.progressToken") };
  if (name === undefined) return { role: "receipt" };
  const role = SUBSCRIBE.test(name) ? "subscribe" : UNSUBSCRIBE.test(name) ? "leave" : "call";
  return { role, name, ids: partsNamed(parts, "params._meta.progressToken", "id") };
}

function ownReplies({ role, parts, error, lacksReply }: AskedMessage): string[] {
  const outcome = error
    ? `"error":${JSON.stringify({ code: METHOD_NOT_FOUND, message: error })}`
    : `"result":${role === "leave" || null}`;
  return partsNamed(error || lacksReply ? parts : [], "id").map(
    (id) => `{"jsonrpc":"2.0","id":${id.value},${outcome}}`,
  );
}

function withIds(response: string, byRecorded: ReadonlyMap<string, string>): string {
  const isId = (path: JsonPath): boolean =>
    /^(?:id|params\.progressToken)$/.test(path.slice(typeof path[0] === "number" ? 1 : 0).join("."));
  const inJson = (text: string): string | undefined =>
    editLeaves(text, ({ path, source }) => (isId(path) ? byRecorded.get(source) : undefined));
  // The reply may come as an event.
  return inJson(response) ?? response.replace(/(?<=^data:).*/gm, (data) => inJson(data) ?? data);
}

export const jsonRpc: Protocol = {
  read({ fields }) {
    const envelope = new Map(
      fields.filter(({ name }) => ENVELOPE_FIELD.test(name)).map((field) => [field.name, field]),
    );
    // Version 1 has no `jsonrpc`, but always has `params`.
    const isFirstVersion =
      envelope.has("id") && fields.some(({ name, location }) => location === "json" && /^params\b/.test(name));
    const methods = [...envelope.values()].filter(
      ({ name }) => name.endsWith("method") && (isFirstVersion || envelope.has(name.replace("method", "jsonrpc"))),
    );
    if (!methods.length) return undefined;
    function nameOf(method: Field): string {
      // Such a method only passes the call on, to what its parameters name.
      const target = /\/call$/.test(textIn(method))
        ? fields.find(({ name }) => name === method.name.replace("method", "params.name"))
        : undefined;
      return `JSON-RPC ${textIn(method)}${target ? ` ${textIn(target)}` : ""}`;
    }
    return {
      name: methods.map(nameOf).join(" + "),
      ids: [...envelope.values()].filter(({ location, name }) => location === "json" && /id$|Token$/.test(name)),
      withIds,
    };
  },

  framing: ({ fromClient }) =>
    fromClient.includes('"jsonrpc"')
      ? { envelopeOf, ownReplies, leavesByCall: true, split: splitList, join: (replies) => `[${replies.join()}]` }
      : undefined,

  split(request) {
    const calls = callsInArray(request, (call) => "jsonrpc" in call && "method" in call);
    if (!calls) return undefined;
    const idOfCall = (index: number): unknown => dataOf(tryJson(String(calls[index]?.body))).id;
    return {
      calls,
      part({ body }, index) {
        const id = idOfCall(index);
        // Responses come in any order, and a notification has none.
        const own =
          id === undefined
            ? ""
            : [...(membersOf(body)?.values() ?? [])].find((item) => dataOf(tryJson(item)).id === id);
        return own === undefined ? undefined : { status: own ? 200 : 204, body: own };
      },
      join: (responses) => ({ status: 200, body: asArray(responses) }),
      failure: (message, index) => ({
        status: 200,
        body: JSON.stringify({
          jsonrpc: "2.0",
          id: idOfCall(index) ?? null,
          error: { code: METHOD_NOT_FOUND, message },
        }),
      }),
    };
  },
};
