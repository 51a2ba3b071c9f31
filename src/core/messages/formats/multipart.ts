import { LIMITS } from "../../util/limits.js";
import { parameterOf } from "./media-type.js";
import type { FieldBudget } from "./over-limit.js";

export interface Part {
  readonly name: string;
  readonly filename: string | undefined;
  readonly content: Buffer;
  /** Where the content begins in the body. */
  readonly offset: number;
}

/**
 * The parts of a `multipart/form-data` body that is already in memory; undefined if it isn't one. The boundary is
 * taken from the first line, since exporters often lose the header that names it.
 */
export function parseMultipart(body: Buffer, budget?: FieldBudget): Part[] | undefined {
  const first = /^\s*(--[^\r\n]{1,200})(\r?\n)content-/i.exec(body.toString("latin1", 0, 256));
  if (!first) return undefined;
  const [, boundary = "", newline = ""] = first;
  const parts: Part[] = [];
  let start = body.indexOf(boundary, 0, "latin1") + boundary.length;
  while (body.toString("latin1", start, start + 2) !== "--") {
    budget?.spend();
    if (parts.length === LIMITS.comparedFields) return undefined;
    const headEnd = body.indexOf(newline + newline, start);
    if (headEnd < 0) break;
    const next = body.indexOf(newline + boundary, headEnd + newline.length, "latin1");
    const end = next < 0 ? body.length : next;
    const disposition = /^content-disposition:.*/im.exec(body.toString("utf8", start, headEnd))?.[0] ?? "";
    const offset = Math.min(headEnd + 2 * newline.length, end);
    const name = parameterOf(disposition, "name") ?? "";
    parts.push({ name, filename: parameterOf(disposition, "filename"), content: body.subarray(offset, end), offset });
    start = end + newline.length + boundary.length;
  }
  return parts.length ? parts : undefined;
}
