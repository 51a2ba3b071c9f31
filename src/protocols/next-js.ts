import { headerFields, type Protocol } from "./protocol.js";

const HEADERS = ["next-action", "rsc", "next-router-prefetch", "next-router-segment-prefetch"];

/** One URL gives a page, its components, a part of them ahead of time, or the result of a server action. */
export const nextJs: Protocol = {
  headers: HEADERS,
  read(request) {
    const { headers, fields } = request;
    const action = headers["next-action"];
    if (!action && !headers.rsc) return undefined;
    const prefetch =
      headers["next-router-prefetch"] && `prefetch ${headers["next-router-segment-prefetch"] ?? ""}`.trim();
    return {
      name: `Next.js ${action ? `action ${action}` : prefetch || "data"}`,
      fields: [...fields, ...headerFields(request, HEADERS)],
      // It is a hash of the headers, which are compared themselves.
      noise: fields.filter(({ location, name }) => location === "query" && name === "_rsc"),
    };
  },
};
