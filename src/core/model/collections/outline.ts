import { fieldsOf } from "./fields.js";
import type { Exchange } from "./model.js";

const outlines = new WeakMap<Exchange, [string, string][]>();

/** The values of a response that lie in no array. */
export function outlineOf(exchange: Exchange): readonly [name: string, source: string][] {
  const { body } = exchange;
  const known =
    outlines.get(exchange) ?? (body?.isObject ? [...fieldsOf(body)].filter(([, source]) => source[0] !== "[") : []);
  outlines.set(exchange, known);
  return known;
}
