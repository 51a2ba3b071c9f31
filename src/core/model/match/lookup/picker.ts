import { type Entry, isAsset } from "../../har/entry.js";
import type { Timeline } from "../../timeline/timeline.js";
import type { Match, MatchRequest, Sequence } from "../match.js";
import { type Agree, type BindableDifference, byId, differencesBetween } from "../request/difference.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import type { RequestParser } from "../request/parser.js";
import { Binder } from "../values/binder.js";
import { type Binding, isBorrowed } from "../values/binding.js";
import { type Credentials, FIT, hasMask } from "../values/credentials.js";
import type { Provenance } from "../values/provenance.js";
import type { Group } from "./group.js";
import { TieBreaker } from "./ties.js";

/** An entry beside a request. */
export interface FieldComparison {
  readonly recorded: ParsedRequest;
  readonly differences: readonly BindableDifference[];
}

export function bindingsIn({ differences }: FieldComparison): Binding[] {
  return differences.flatMap(({ bindings }) => bindings ?? []);
}

/** Chooses, among entries that suit a request alike, the one that is due to this client. */
export class Picker {
  readonly binder: Binder;
  readonly #ties: TieBreaker;

  constructor(
    private readonly parser: RequestParser,
    private readonly timeline: Timeline,
    private readonly credentials: Credentials,
    provenance: Provenance,
  ) {
    this.#ties = new TieBreaker(timeline);
    this.binder = new Binder(provenance, timeline);
  }

  compare(
    recorded: ParsedRequest,
    parsed: ParsedRequest,
    asked: MatchRequest,
    fields = byId(parsed.fields),
  ): FieldComparison {
    const agree: Agree = (recordedFields, own) =>
      recordedFields.some(hasMask) && this.credentials.fitFields(recordedFields, own, asked).rank <= FIT.free;
    const differences = differencesBetween(fields, recorded, agree).map((difference) => ({
      ...difference,
      bindings: this.binder.across(difference, recorded, parsed, asked.position.bindings),
    }));
    return { recorded, differences };
  }

  sequenceOf(group: Group, asked: MatchRequest): Sequence {
    const sequence = group.sequenceFor(asked, (name, value, recorded) =>
      this.credentials.recordedAs(name, value, recorded, asked),
    );
    if (sequence.entries.length === 1) return sequence;
    const fitting = this.#ties.among(sequence, asked.headers);
    // The recorder knows who is asking, and has chosen by that.
    return asked.user === undefined ? asked.position.ownPartOf(fitting) : fitting;
  }

  /**
   * The step that is due, unless its fresh values are another's and a later or earlier one's are free. A value that
   * only one request has is no reason to run ahead of a write.
   */
  stepFor(sequence: Sequence, asked: MatchRequest, compare: (entry: Entry) => FieldComparison): number {
    const { entries } = sequence;
    const due = asked.position.due(sequence);
    const current = entries[due] as Entry;
    const borrowedBy = (entry: Entry): Binding[] => bindingsIn(compare(entry)).filter(isBorrowed);
    const borrowed = borrowedBy(current);
    if (!borrowed.some((binding) => this.binder.isReused(binding) || this.timeline.isWrite(current))) return due;
    const free = entries.findIndex((entry) => !asked.position.wasGiven(entry) && !borrowedBy(entry).length);
    return free < 0 ? due : free;
  }

  matchAt(
    kind: Match["kind"],
    sequence: Sequence,
    step: number,
    asked: MatchRequest,
    known: readonly Binding[],
  ): Match {
    const { parser, credentials, binder } = this;
    const entry = sequence.entries[step] as Entry;
    const headers = parser.freshHeadersIn(asked.headers);
    const own = [...known, ...this.#inIgnoredFields(entry, asked)].map((binding) => binder.limit(binding, entry));
    if (!headers.length && !asked.translatedBy && credentials.isEmpty && !own.length)
      return { kind, entry, sequence, step, bindings: own };
    const bindings = [
      ...(asked.translatedBy ?? []),
      ...own,
      ...(credentials.isEmpty ? [] : credentials.inHeadOf(entry, asked)),
      ...binder.inHeaders(entry, asked.headers, headers, (name) => parser.isFreshHeader(name), asked.position.bindings),
    ];
    return { kind, entry, sequence, step, bindings, doubt: this.#doubtAbout(entry, asked, headers, bindings) };
  }

  #doubtAbout(
    entry: Entry,
    asked: MatchRequest,
    headers: readonly string[],
    bindings: readonly Binding[],
  ): string | undefined {
    const item = bindings.find(
      (binding) => !asked.translatedBy?.includes(binding) && this.binder.isAnotherItem(binding),
    );
    if (item) return `its ${item.field} names another item of the recording`;
    // A parameter named `callback` is JSONP's only if the response is a script.
    const isNoise = ({ name }: Binding): boolean => asked.parsed?.noise?.some((field) => field.name === name) === true;
    const callback = isAsset(entry)
      ? undefined
      : bindings.find((one) => one.kind === "id" && one.field.startsWith("query") && !isNoise(one));
    const other = callback?.field ?? this.binder.headerNamingAnother(entry, asked.headers, headers, bindings);
    return other && `it was recorded for another ${other}`;
  }

  /** A field that the config takes out of the comparison can still be the id of what a write makes. */
  #inIgnoredFields(entry: Entry, asked: MatchRequest): Binding[] {
    const parsed = asked.parsed;
    if (!parsed?.ignored.length || !this.timeline.isWrite(entry)) return [];
    const recorded = this.parser.ofEntry(entry)[0] as ParsedRequest;
    const { differences } = this.compare(
      { ...recorded, fields: recorded.ignored },
      { ...parsed, fields: parsed.ignored },
      asked,
    );
    return differences.flatMap((difference) => this.binder.inIgnored(difference, entry, asked.position.bindings));
  }
}
