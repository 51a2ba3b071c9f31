import { visitLeaves } from "../formats/json.js";
import { decodeEscapes } from "../util/text.js";
import { headerFields, type Protocol, type RawRequest } from "./protocol.js";

const HEADERS = ["next-action", "rsc", "next-router-prefetch", "next-router-segment-prefetch"];

/** How many layouts the client says that it has already; undefined if it doesn't say. */
function layoutsKept(headers: RawRequest["headers"]): number | undefined {
  let depth: number | undefined;
  visitLeaves(decodeEscapes(headers["next-router-state-tree"] ?? ""), ({ path, value }) => {
    if (value === "refetch") depth = Math.min(depth ?? Infinity, path.length);
  });
  return depth;
}

/** One URL gives a page, its components, a part of them ahead of time, or the result of a server action. */
export const nextJs: Protocol = {
  headers: HEADERS,
  lacks: (recorded, asked) =>
    (layoutsKept(recorded) ?? 0) > (layoutsKept(asked) ?? Infinity)
      ? "only what differed from a neighbouring page"
      : undefined,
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
