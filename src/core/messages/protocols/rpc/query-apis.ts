import { type Protocol, type ProtocolRequest, textIn } from "../protocol.js";

const ELASTICSEARCH_READ = /\/_(?:m?search|mget|count)(?:\/template)?$/;
/** OpenAI's and Anthropic's routes, which other vendors copy, and Ollama's. Their bodies name a model. */
const MODEL_ROUTE =
  /\/(?:(?:chat\/)?completions|embeddings|v\d\w*\/(?:responses|messages)|api\/(?:chat|generate|embed))$/;
const GEMINI_ROUTE = /\/models\/[^/]+:(?:(?:streamG|g)enerateContent|countTokens|embedContent)$/;

function isRead({ path, name, fields }: ProtocolRequest): boolean {
  if (ELASTICSEARCH_READ.test(path)) return !fields.some((field) => field.name === "scroll");
  if (MODEL_ROUTE.test(path)) return fields.some((field) => field.name === "model" && textIn(field) !== "");
  return GEMINI_ROUTE.test(path) || (name !== "" && name.split(" + ").every(isEthereumRead));
}

/** A filter's changes are used up by asking for them. */
function isEthereumRead(call: string): boolean {
  return /^JSON-RPC (?:eth|net|web3)_/.test(call) && !/_(?:send|sign|submit|new|uninstall)|FilterChanges/.test(call);
}

/** APIs whose published grammar says which POSTs only ask. */
export const queryApis: Protocol = {
  read: (request) => (request.method === "POST" && isRead(request) ? { effect: "read" } : undefined),
};
