import { type Protocol, textIn } from "./protocol.js";

const ENVELOPE_FIELD = /^(\[\d+\]\.)?(?:jsonrpc|method|id)$/;

export const jsonRpc: Protocol = ({ fields }) => {
  const envelope = new Map(fields.filter(({ name }) => ENVELOPE_FIELD.test(name)).map((field) => [field.name, field]));
  const methods = [...envelope.values()].filter(
    ({ name }) => name.endsWith("method") && envelope.has(name.replace("method", "jsonrpc")),
  );
  if (!methods.length) return undefined;
  return {
    name: methods.map((method) => `JSON-RPC ${textIn(method)}`).join(" + "),
    fields,
    ids: [...envelope.values()].filter(({ location, name }) => location === "json" && name.endsWith("id")),
  };
};
