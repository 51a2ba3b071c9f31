// Carries the learner's input and output between threads, which can send neither classes nor open files.

import { Json } from "../../core/messages/formats/json/tree.js";
import type { Declaration } from "../../core/model/collections/learn/find.js";
import type { Learnt } from "../../core/model/collections/learn/learn.js";
import type { Exchange } from "../../core/model/collections/model.js";
import { type Layout, Shape } from "../../core/model/collections/shape.js";
import { Sightings } from "../../core/model/collections/sightings.js";
import type { Entry } from "../../core/model/har/entry.js";

export interface LearningJob {
  readonly exchanges: readonly (Omit<Exchange, "entry" | "body"> &
    Pick<Entry, "startedAt" | "requestHeaders"> & { isJson: boolean })[];
  readonly declarations: readonly Declaration[];
}

type Packed =
  | { readonly packed: "exchange" | "entry"; readonly index: number }
  | { readonly packed: "json"; readonly source: string }
  | { readonly packed: "shape"; readonly layout: Layout }
  | ({ readonly packed: "sightings" } & Pick<Sightings, "keyField" | "byKey" | "samples">);

type Copy = <T>(value: T) => T;

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** A deep copy in which shared objects stay shared. `swap` gives what stands in for an object, if anything does. */
function copyOf(root: unknown, swap: (value: object, copy: Copy) => object | undefined): unknown {
  const copies = new Map<object, object>();
  const copy: Copy = (value) =>
    isObject(value)
      ? (copies.getOrInsertComputed(value, () => swap(value, copy) ?? copyParts(value)) as typeof value)
      : value;
  function copyParts(value: object): object {
    if (Array.isArray(value)) return value.map(copy);
    if (value instanceof Set) return new Set([...value].map(copy));
    if (!(value instanceof Map))
      return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, copy(part)]));
    // Most of the data is items' fields, which are only text.
    return [...value.values()].some(isObject) ? new Map([...value].map(([key, part]) => [key, copy(part)])) : value;
  }
  return copy(root);
}

export function packJob(exchanges: readonly Exchange[], declarations: readonly Declaration[]): LearningJob {
  return {
    exchanges: exchanges.map(({ entry, body, ...rest }) => ({
      ...rest,
      startedAt: entry.startedAt,
      requestHeaders: entry.requestHeaders,
      isJson: !!body,
    })),
    declarations,
  };
}

/** Of an entry, the learner needs only its time, its request's headers and its identity. */
export function unpackExchanges({ exchanges }: LearningJob): Exchange[] {
  return exchanges.map(({ startedAt, requestHeaders, isJson, ...rest }) => ({
    ...rest,
    entry: { startedAt, requestHeaders } as Entry,
    body: isJson ? new Json(rest.text) : undefined,
  }));
}

export function packLearnt(learnt: Learnt, exchanges: readonly Exchange[]): unknown {
  const known = new Map<object, Packed>();
  for (const [index, exchange] of exchanges.entries())
    known.set(exchange, { packed: "exchange", index }).set(exchange.entry, { packed: "entry", index });
  return copyOf(learnt, (value, copy): Packed | undefined => {
    if (value instanceof Json) return { packed: "json", source: value.source };
    if (value instanceof Shape) return { packed: "shape", layout: copy(value.layout) };
    if (!(value instanceof Sightings)) return known.get(value);
    return { packed: "sightings", keyField: value.keyField, byKey: value.byKey, samples: value.samples };
  });
}

export function unpackLearnt(learnt: unknown, exchanges: readonly Exchange[]): Learnt {
  return copyOf(learnt, (object, copy) => {
    const value = object as Packed;
    switch (value.packed) {
      case "exchange":
        return exchanges[value.index];
      case "entry":
        return exchanges[value.index]?.entry;
      case "json":
        return new Json(value.source);
      case "shape":
        return new Shape(copy(value.layout));
      case "sightings":
        return new Sightings(value.keyField, value.byKey, value.samples);
      default:
        return undefined;
    }
  }) as Learnt;
}
