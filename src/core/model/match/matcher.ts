import type { Entry } from "../har/entry.js";
import { bindingsIn } from "./lookup/picker.js";
import { routesFor } from "./lookup/routes.js";
import type { MatchRequest, MessageComparison, NearMiss } from "./match.js";
import { distanceOf } from "./nearest/distance.js";
import { nearMisses } from "./nearest/explain.js";
import type { Parts } from "./parts.js";
import { describeDifferences, shown } from "./request/difference.js";
import type { ParsedRequest } from "./request/parsed-request.js";
import { Search, type SearchOptions } from "./search.js";

/** Finds the entry for a request. It knows nothing of what clients have done, and looking has no effects. */
export class Matcher {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  search(asked: MatchRequest, options: SearchOptions = {}): Search {
    return new Search(this.#parts, asked, options);
  }

  /** The entries that come closest to a request that missed, and what keeps each apart from it. */
  nearMisses(asked: MatchRequest): NearMiss[] {
    return nearMisses(this.#parts, asked);
  }

  /** All entries with the request's method and path, whatever else they asked for. */
  entriesAt(asked: MatchRequest): readonly Entry[] {
    const own = this.#parts.catalog.route(asked.verb, asked.address.path, asked.address.host);
    return (own ?? routesFor(this.#parts, asked)[0])?.entries ?? [];
  }

  /** Whether its method and path were recorded, if only with another random id in the path. */
  hasPathLike(asked: MatchRequest): boolean {
    return routesFor(this.#parts, asked).length + routesFor(this.#parts, asked, "guessed").length > 0;
  }

  /** With any method, and on any host. */
  hasPath(path: string): boolean {
    return this.#parts.catalog.verbsAt(path).length > 0;
  }

  /** What was recorded under a `--proxy` with a path is found without that option too: this puts that path in front. */
  withRecordedBase(asked: MatchRequest): MatchRequest {
    const { bases } = this.#parts.catalog;
    if (!bases.size) return asked;
    const based = [...bases].map((base) => ({
      ...asked,
      address: { ...asked.address, path: base + asked.address.path },
    }));
    return [asked, ...based].find((one) => this.hasPathLike(one)) ?? asked;
  }

  /** A socket's message beside one that was recorded at `time`. `asked` is the request that opened the socket. */
  compareMessages(
    recorded: ParsedRequest,
    time: number,
    parsed: ParsedRequest,
    asked: MatchRequest,
  ): MessageComparison {
    const { picker, masker } = this.#parts;
    const comparison = picker.compare(recorded, parsed, asked);
    return {
      differences: comparison.differences,
      distance: () => distanceOf(comparison.differences, Date.now() - time),
      // They last only if the recorded message was the first to use their values.
      bindings: () => bindingsIn(comparison).map((binding) => picker.binder.limitAt(binding, time)),
      describe: (differences) => describeDifferences(shown(differences, masker)),
    };
  }
}
