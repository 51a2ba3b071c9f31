import type { Field } from "../formats/fields.js";
import { editLeaves, type JsonPath, membersOf } from "../formats/json.js";
import { dataOf, tryJson } from "../util/data.js";
import { splitList } from "./framing.js";
import { asArray, callsInArray, type Protocol, textIn } from "./protocol.js";

const ENVELOPE_FIELD = /^(\[\d+\]\.)?(?:jsonrpc|method|id)$/;

function withIds(answer: string, byRecorded: ReadonlyMap<string, string>): string {
  const isId = (path: JsonPath): boolean =>
    path.at(-1) === "id" && path.length === (typeof path[0] === "number" ? 2 : 1);
  const inJson = (text: string): string | undefined =>
    editLeaves(text, ({ path, source }) => (isId(path) ? byRecorded.get(source) : undefined));
  // The answer may come as an event.
  return inJson(answer) ?? answer.replace(/(?<=^data:).*/gm, (data) => inJson(data) ?? data);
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
      ids: [...envelope.values()].filter(({ location, name }) => location === "json" && name.endsWith("id")),
      withIds,
    };
  },

  framing: ({ fromClient }) =>
    fromClient.includes('"jsonrpc"')
      ? { ids: ["id"], split: splitList, join: (answers) => `[${answers.join()}]` }
      : undefined,

  split(request) {
    const calls = callsInArray(request, (call) => "jsonrpc" in call && "method" in call);
    if (!calls) return undefined;
    const idOfCall = (index: number): unknown => dataOf(tryJson(String(calls[index]?.body))).id;
    return {
      calls,
      part({ body }, index) {
        const id = idOfCall(index);
        // Answers come in any order, and a notification has none.
        const own =
          id === undefined
            ? ""
            : [...(membersOf(body)?.values() ?? [])].find((item) => dataOf(tryJson(item)).id === id);
        return own === undefined ? undefined : { status: own ? 200 : 204, body: own };
      },
      join: (answers) => ({ status: 200, body: asArray(answers) }),
      failure: (message, index) => ({
        status: 200,
        body: JSON.stringify({ jsonrpc: "2.0", id: idOfCall(index) ?? null, error: { code: -32601, message } }),
      }),
    };
  },
};
