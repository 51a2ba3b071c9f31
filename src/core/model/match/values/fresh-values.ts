import { type Field, plainValueOf } from "../../../messages/formats/fields.js";
import { engineRequestIn } from "../../../messages/protocols/sockets/engine-io.js";
import type { Entry } from "../../har/entry.js";
import { routesFor } from "../lookup/routes.js";
import type { MatchRequest } from "../match.js";
import { significant } from "../nearest/neighbors.js";
import type { Parts } from "../parts.js";
import { freshnessOf, isMeaningful, mayBeMadeId } from "../request/freshness.js";
import { guessedPattern } from "../request/path-patterns.js";
import { hasToken, isToken } from "../request/tokens.js";
import { isShortId } from "./short-ids.js";
import { inRecordedTerms } from "./translate.js";

/** Which of a recording's values its client made. To know that, all its responses are read once, when it first matters. */
export class FreshValues {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get hasHistory(): boolean {
    return this.#parts.provenance.isCurrent;
  }

  /** Reads who had each value first, the client or the server. */
  readHistory(): Promise<void> {
    return this.#parts.provenance.catchUp();
  }

  /** Whether the request may have a fresh value, which only the history can tell from the name of a thing. */
  needsHistoryFor(asked: MatchRequest, isRecorded: boolean, mayGuess: boolean): boolean {
    if (asked.verb === "WebSocket" || engineRequestIn(asked.address.search)) return mayGuess;
    const mayBeMade = (field: Field): boolean => hasToken(plainValueOf(field)) || mayBeMadeId(field);
    const hasFreshHeader = this.#parts.parser.freshHeadersIn(asked.headers).length > 0;
    if (isRecorded)
      return hasFreshHeader || (asked.parsed?.ignored.some((field) => mayBeMade(field) || isShortId(field)) ?? false);
    if (routesFor(this.#parts, asked, "declared").length) return true;
    if (!routesFor(this.#parts, asked).length)
      return mayGuess && !asked.isOnline && routesFor(this.#parts, asked, "guessed").length > 0;
    const parsed = significant(this.#parts.parser.parse(asked));
    if (!mayGuess) return parsed.declared.size > 0;
    const mayBeFresh = (field: Field): boolean =>
      (freshnessOf(field, parsed) ?? "id") !== "id" || (!asked.isOnline && mayBeMade(field));
    return parsed.fields.some(mayBeFresh) || hasFreshHeader;
  }

  /** The request with each of its client's bound values put back as it was recorded. */
  inRecordedTerms(asked: MatchRequest): MatchRequest {
    return inRecordedTerms(asked, (name) => this.#parts.parser.isOwnHeader(name));
  }

  /** Whether an entry's response may have a value that the client made. */
  mayBeIn(entry: Entry): boolean {
    return this.#parts.provenance.mayHaveClientValue(entry);
  }

  /** The fields of a recorded write that a client may make anew. */
  async introducedBy(entry: Entry): Promise<Field[]> {
    const { timeline, picker } = this.#parts;
    if (!entry.address.host || !timeline.isWrite(entry)) return [];
    const random = [...(guessedPattern(entry.address.path)?.fields ?? []), ...timeline.meaningOf(entry).fields].filter(
      (field) => !isMeaningful(field) && (isToken(plainValueOf(field)) || mayBeMadeId(field)),
    );
    if (random.length) await this.readHistory();
    return random.filter((field) => picker.binder.introduces(entry, plainValueOf(field)));
  }
}
