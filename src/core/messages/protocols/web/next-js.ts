import { decodeEscapes } from "../../../util/text.js";
import { visitLeaves } from "../../formats/json/json.js";
import type { RequestHeaders } from "../../http/request.js";
import { headerFields, type Protocol } from "../protocol.js";

const HEADERS = ["next-action", "rsc", "next-router-prefetch", "next-router-segment-prefetch"];
/** Under this header, a page that is rendered on each request gives `{}` for its data, and no `Vary` says so. */
const MIDDLEWARE_PREFETCH = "x-middleware-prefetch";

/** How many layouts the client says that it has already; undefined if it doesn't say. */
function layoutsKept(headers: RequestHeaders): number | undefined {
  let depth: number | undefined;
  visitLeaves(decodeEscapes(headers["next-router-state-tree"] ?? ""), ({ path, value }) => {
    if (value === "refetch") depth = Math.min(depth ?? Infinity, path.length);
  });
  return depth;
}

/** One URL gives a page, its components, a part of them ahead of time, or the result of a server action. */
export const nextJs: Protocol = {
  headers: [...HEADERS, MIDDLEWARE_PREFETCH],
  lacks: (recorded, asked) =>
    (layoutsKept(recorded) ?? 0) > (layoutsKept(asked) ?? Infinity)
      ? "only what differed from a neighbouring page"
      : undefined,
  read(request) {
    const { headers, fields } = request;
    const action = headers["next-action"];
    if (!action && !headers.rsc)
      return headers[MIDDLEWARE_PREFETCH]
        ? { fields: [...fields, ...headerFields(request, [MIDDLEWARE_PREFETCH])] }
        : undefined;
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
