import { headerFields, type Protocol } from "./protocol.js";

export const aws: Protocol = {
  headers: ["x-amz-target"],
  read(request) {
    const { headers, fields } = request;
    const target = headers["x-amz-target"];
    if (target)
      return {
        name: `AWS ${target.slice(target.lastIndexOf(".") + 1)}`,
        fields: [...fields, ...headerFields(request, ["x-amz-target"])],
      };
    const action = fields.find(
      ({ location, name }) => name === "Action" && (location === "query" || location === "form"),
    );
    return action && { name: `AWS ${action.value}` };
  },
};
