import type { RequestHeaders } from "../../../messages/http/request.js";
import { best } from "../../../util/data.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";
import type { Timeline } from "../../timeline/timeline.js";
import type { Sequence } from "../match.js";

const MOST_REMEMBERED = 100;

/** The headers that say how the browser came to make a request. The app has no say in them. */
export function isSetByBrowser(name: string): boolean {
  return /^sec-(?:fetch-|purpose|gpc)|^(?:referer|upgrade-insecure-requests|dnt|te|purpose)$/.test(name);
}

interface Ties {
  readonly length: number;
  /** The entries, cut at each write. */
  readonly periods: readonly (readonly Entry[])[];
  /** The browser's headers in which entries of one period differ. */
  readonly names: readonly string[];
  readonly chosen: Map<string, { readonly entries: readonly Entry[]; readonly start: Entry | undefined }>;
}

function withSameHeaders(
  entries: readonly Entry[],
  names: readonly string[],
  headers: RequestHeaders,
): readonly Entry[] {
  if (!names.length) return entries;
  return best(entries, (entry) => {
    const recorded = requestHeadersOf(entry);
    return names.filter((name) => headers[name] !== undefined && recorded[name] === headers[name]).length;
  });
}

/** Chooses among the responses that have no write between them. It never takes a client past a write, or back before one. */
export class TieBreaker {
  readonly #known = new WeakMap<readonly Entry[], Ties>();

  constructor(private readonly timeline: Timeline) {}

  among(sequence: Sequence, headers: RequestHeaders): Sequence {
    const { periods, names, chosen } = this.#tiesOf(sequence.entries);
    if (chosen.size > MOST_REMEMBERED) chosen.clear();
    const { entries, start } = chosen.getOrInsertComputed(names.map((name) => headers[name]).join("\n"), () => {
      const fitting = periods.map((period) =>
        withSameHeaders(
          period,
          names.filter((name) => name !== "referer"),
          headers,
        ),
      );
      // A page that polls may change its URL meanwhile, so the Referer says only where in a period to begin.
      const kept = fitting.map((period) =>
        period.slice(period.indexOf(withSameHeaders(period, names, headers)[0] as Entry)),
      );
      const entries = kept.flat();
      return {
        entries: entries.length === sequence.entries.length ? sequence.entries : entries,
        start: kept.find((period, index) => period.length < (fitting[index]?.length ?? 0))?.[0],
      };
    });
    return entries === sequence.entries ? sequence : { ...sequence, id: start ?? sequence.id, entries };
  }

  #tiesOf(entries: readonly Entry[]): Ties {
    const known = this.#known.get(entries);
    if (known?.length === entries.length) return known;
    const { timeline } = this;
    const all: Entry[][] = [];
    for (const [index, entry] of entries.entries()) {
      // The redirects of a sign-on lead back to their own URL, and come in turn, as polls do.
      const isInTurn = timeline.longPollOf(entry) !== undefined || entry.redirect !== entries[index - 1]?.redirect;
      if (!index || isInTurn || timeline.hasWriteBetween(entries[index - 1] as Entry, entry)) all.push([]);
      all.at(-1)?.push(entry);
    }
    // A call that was also recorded alone gets that response, rather than its part of a batch's.
    const periods = all.map((period) =>
      period.every(({ call }) => call) ? period : period.filter(({ call }) => !call),
    );
    const names = new Set<string>();
    for (const period of periods) {
      const variants = [...new Set(period.map(({ requestHeaders }) => requestHeaders))].map((requestHeaders) =>
        requestHeadersOf({ requestHeaders }),
      );
      for (const name of new Set(variants.flatMap(Object.keys)))
        if (
          (isSetByBrowser(name) || name === "cookie") &&
          variants.some((headers) => headers[name] !== variants[0]?.[name])
        )
          names.add(name);
    }
    const ties = { length: entries.length, periods, names: [...names], chosen: new Map() };
    this.#known.set(entries, ties);
    return ties;
  }
}
