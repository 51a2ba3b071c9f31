import { findButForNoise, findSame } from "./lookup/exact.js";
import { canRespond, type Match, type MatchRequest } from "./match.js";
import { findNearest } from "./nearest/find.js";
import type { Parts } from "./parts.js";

interface Found {
  readonly match: Match | undefined;
  readonly isUsable: boolean;
}

export interface SearchOptions {
  /** The same request as the recorder would have kept it. These are tried first, but only for a usable entry. */
  readonly spellings?: readonly MatchRequest[];
  /** With `--match exact`, only what the config declares fresh may differ. */
  readonly isExact?: boolean;
}

/**
 * The choice of one request's entry, from the strictest step to the loosest. Each is taken once, and only when it is needed.
 * Whether the nearest entry or a live server comes first is for `core/pipeline/sources/index.ts` to say.
 */
export class Search {
  #same: Found | undefined;
  #recorded: Found | undefined;
  #nearest: { readonly match: Match | undefined } | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly asked: MatchRequest,
    private readonly options: SearchOptions,
  ) {}

  /** 1. An entry whose request means the same. Of several, it is the one that is due to this client. */
  get same(): Match | undefined {
    return this.#findSame().match;
  }

  /** 2. That one, or else one that differs only in noise and fresh values. It may be one whose response can't be used. */
  get recorded(): Match | undefined {
    return this.#findRecorded().match;
  }

  /** The same, if its response can be used. */
  get usable(): Match | undefined {
    const { match, isUsable } = this.#findRecorded();
    return isUsable ? match : undefined;
  }

  /** 3. The most similar entry, which is a guess. There is none for a request that was itself recorded. */
  get nearest(): Match | undefined {
    this.#nearest ??= { match: this.recorded ? undefined : findNearest(this.parts, this.asked) };
    return this.#nearest.match;
  }

  #findSame(): Found {
    this.#same ??= this.#inAnySpelling((asked) => findSame(this.parts, asked));
    return this.#same;
  }

  #findRecorded(): Found {
    if (this.#recorded) return this.#recorded;
    const same = this.#findSame();
    const noisy = same.isUsable
      ? undefined
      : this.#inAnySpelling((asked) => findButForNoise(this.parts, asked, !this.options.isExact));
    this.#recorded = noisy && (noisy.isUsable || !same.match) ? noisy : same;
    return this.#recorded;
  }

  #inAnySpelling(find: (asked: MatchRequest) => Match | undefined): Found {
    for (const spelling of this.options.spellings ?? []) {
      const match = find(spelling);
      if (match && canRespond(match, spelling)) return { match, isUsable: true };
    }
    const match = find(this.asked);
    return { match, isUsable: match !== undefined && canRespond(match, this.asked) };
  }
}
