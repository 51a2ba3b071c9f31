export type Data = Record<string, unknown>;

/** A step that needn't wait returns its value, which spares the caller a turn of the event loop. */
export type Awaitable<T> = T | Promise<T>;

export function isData(value: unknown): value is Data {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function dataOf(value: unknown): Data {
  return isData(value) ? value : {};
}

/** The objects in what should be a list of them. */
export function itemsOf(value: unknown): Data[] {
  return Array.isArray(value) ? value.filter(isData) : [];
}

export function textOf(value: unknown): string {
  return typeof value === "string" ? value : typeof value === "number" ? String(value) : "";
}

export function numberOf(value: unknown): number | undefined {
  const number = typeof value === "string" && value.trim() ? Number(value.replaceAll(",", "")) : value;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

export function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Call it after adding, to keep a map within `limit` keys. */
export function dropOldest<K>(map: Map<K, unknown> | Set<K>, limit: number): void {
  while (map.size > limit) map.delete(map.keys().next().value as K);
}

/** The first index below `count` that passes a test which all later ones pass too; `count` if none does. */
export function firstIndexWhere(count: number, test: (index: number) => boolean): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function firstWhere<T>(items: readonly T[], test: (item: T) => boolean): number {
  return firstIndexWhere(items.length, (index) => test(items[index] as T));
}

/** The items of a list in which some are there only if a setting asks for them. */
export function present<T>(items: readonly (T | false | undefined)[]): T[] {
  return items.filter((item) => item !== false && item !== undefined) as T[];
}

/** NaN for an empty list. */
export function medianOf(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[(values.length - 1) >> 1] ?? Number.NaN;
}

/** Those with the highest score. There must be at least one item. */
export function best<T>(items: readonly T[], score: (item: T) => number): T[] {
  const scores = items.map(score);
  const top = scores.reduce((a, b) => Math.max(a, b));
  return items.filter((_, index) => scores[index] === top);
}
