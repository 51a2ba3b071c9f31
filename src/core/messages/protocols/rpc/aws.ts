import { headerFields, type Operation, type Protocol, type ProtocolRequest } from "../protocol.js";

/** AWS names each action by a verb, and its own read-only policies go by these. */
const READ_ACTION = /^(?:Batch|Transact)?(?:Get|List|Describe|Query|Scan|Search|Lookup|Head|Select)(?![a-z])/;

function operationFor(action: string, { method, fields }: ProtocolRequest): Partial<Operation> {
  return {
    name: `AWS ${action}`,
    effect: method === "POST" && READ_ACTION.test(action) ? "read" : undefined,
    // The SDKs make these up, so that a retry is not a second write.
    fresh: fields.filter(({ name }) => /^Client(?:Request)?Token$/.test(name)),
  };
}

export const aws: Protocol = {
  headers: ["x-amz-target"],
  read(request) {
    const { headers, fields } = request;
    const target = headers["x-amz-target"];
    if (target) {
      const operation = operationFor(target.slice(target.lastIndexOf(".") + 1), request);
      return {
        ...operation,
        effect: operation.effect ?? "write",
        fields: [...fields, ...headerFields(request, ["x-amz-target"])],
      };
    }
    const action = fields.find(
      ({ location, name }) => name === "Action" && (location === "query" || location === "form"),
    );
    if (!action) return undefined;
    // Any form can have a field named Action. Those of AWS also have the API's date.
    const isAws = fields.some(({ name, value = "" }) => name === "Version" && /^\d{4}-\d\d-\d\d$/.test(value));
    return isAws ? operationFor(action.value ?? "", request) : { name: `action ${action.value}` };
  },
};
