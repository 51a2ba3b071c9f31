import { type Field, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import type { RequestHeaders } from "../../../messages/http/request.js";
import { mayHaveMask } from "../../../messages/mask/mask.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";
import type { Timeline } from "../../timeline/timeline.js";
import { type BindableDifference, type FieldDifference, fieldLabel } from "../request/difference.js";
import { type Freshness, freshnessOf, isMeaningful, isRequestIdHeader, mayBeMadeId } from "../request/freshness.js";
import { isIncidental } from "../request/headers.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import { differingTokens, isSafeValue, isToken } from "../request/tokens.js";
import type { Binding, BoundValues } from "./binding.js";
import type { Provenance } from "./provenance.js";
import { isShortId } from "./short-ids.js";

type Pair = readonly [recorded: string, asked: string];

/** A field of a recorded request, and the client's in its place. */
interface Counterparts {
  readonly recorded: Field;
  readonly asked: Field;
  readonly freshness: Freshness | "clock" | undefined;
}

function withTerm(binding: Binding, isIntroduced: boolean): Binding {
  return isIntroduced ? { ...binding, evidence: "introduced" } : { ...binding, term: "response" };
}

/** Decides which of a request's values may take the place of recorded ones, and for how long. */
export class Binder {
  constructor(
    private readonly provenance: Provenance,
    private readonly timeline: Timeline,
  ) {}

  /** The bindings that would do away with a difference between two requests; undefined if none can. */
  across(
    { askedFields, recordedFields }: FieldDifference,
    recorded: ParsedRequest,
    asked: ParsedRequest,
    bound: BoundValues,
  ): Binding[] | undefined {
    if (!askedFields.length || askedFields.length !== recordedFields.length) return undefined;
    const all = recordedFields.map((field, index) => {
      const other = askedFields[index] as Field;
      if (field.value === other.value) return [];
      const [before, now] = [freshnessOf(field, recorded), freshnessOf(other, asked)];
      if ((before === "id") !== (now === "id")) return undefined;
      const isClock = recorded.clocks.includes(field) && asked.clocks.includes(other) && !mayBeMadeId(field);
      return this.#bind(
        { recorded: field, asked: other, freshness: before ?? now ?? (isClock ? "clock" : undefined) },
        bound,
      );
    });
    return all.every((bindings) => bindings !== undefined) ? all.flat() : undefined;
  }

  /**
   * The lasting bindings for a field of a write that the config ignores. The request is the same whatever the field has, so
   * it looks nothing up by it, and a value that is new there is one that the client made, even if the write is unproven.
   */
  inIgnored(
    { askedFields, recordedFields, bindings }: BindableDifference,
    entry: Entry,
    bound: BoundValues,
  ): Binding[] {
    if (entry.method === "DELETE") return [];
    const time = this.timeline.timeOf(entry);
    if (bindings)
      return bindings
        .filter(({ evidence, recorded }) => evidence === "shape" && this.#isFirstUse(recorded, time))
        .map((binding) => withTerm(binding, true));
    const [recordedField, askedField] = [recordedFields[0], askedFields[0]];
    if (!recordedField || !askedField || !isShortId(recordedField) || !isShortId(askedField)) return [];
    const [recorded, asked, name] = [plainValueOf(recordedField), plainValueOf(askedField), shortNameOf(askedField)];
    if (this.provenance.facts?.shortIds.get(recorded) !== time) return [];
    const term = (bound.askedFor(recorded, { kind: "named", name }) ?? asked) === asked ? "session" : "response";
    return [{ kind: "named", field: fieldLabel(askedField), name, asked, recorded, evidence: "ignored", term }];
  }

  /** Headers are not compared, but a value in one may come back. One that never does isn't worth remembering. */
  inHeaders(
    entry: Entry,
    headers: RequestHeaders,
    names: readonly string[],
    isDeclared: (name: string) => boolean,
    bound: BoundValues,
  ): Binding[] {
    const recorded = requestHeadersOf(entry);
    return names.flatMap((name) => {
      if (recorded[name] === undefined || recorded[name] === headers[name]) return [];
      const [recordedValue, asked] = [recorded[name], headers[name]].map(
        (value): Field => ({ location: "header", name, value }),
      ) as [Field, Field];
      const freshness = isDeclared(name) ? "declared" : undefined;
      return (this.#bind({ recorded: recordedValue, asked, freshness }, bound) ?? []).flatMap((binding) => {
        if (freshness) return binding;
        if (!this.provenance.usesOf(binding.recorded).responses && !this.isReused(binding)) return [];
        const lasting = this.limit(binding, entry);
        if (lasting.evidence === "introduced") return lasting;
        return isRequestIdHeader(name) ? { ...lasting, evidence: "protocol" } : [];
      });
    });
  }

  /** A header whose recorded value is in the recording's data names a thing, such as a tenant. This names another. */
  headerNamingAnother(
    entry: Entry,
    headers: RequestHeaders,
    names: readonly string[],
    bindings: readonly Binding[],
  ): string | undefined {
    const recorded = requestHeadersOf(entry);
    return names.find((name) => {
      const [recordedValue, asked = ""] = [recorded[name], headers[name]];
      if (recordedValue === undefined || recordedValue === asked || isRequestIdHeader(name) || isIncidental(name))
        return false;
      const isBound = bindings.some(({ field }) => field === `header ${name}`);
      return (
        !isBound &&
        (differingTokens(recordedValue, asked) ?? []).some(([value]) => this.provenance.usesOf(value).bodies > 0)
      );
    });
  }

  /**
   * A value that is known only by its shape lasts if this write introduces it. One that was first seen in a read names a
   * thing, and so does one that the recording has for another item, whatever the config declares.
   */
  limit(binding: Binding, entry: Entry): Binding {
    if (binding.evidence !== "shape") return this.isAnotherItem(binding) ? { ...binding, term: "response" } : binding;
    return withTerm(binding, this.introduces(entry, binding.recorded));
  }

  /** The same for a message on a socket, which was sent at `time`. */
  limitAt(binding: Binding, time: number): Binding {
    return binding.evidence === "shape" ? withTerm(binding, this.#isFirstUse(binding.recorded, time)) : binding;
  }

  /** Whether a recorded request is a write, and the first to use a value that no response had given. */
  introduces(entry: Entry, value: string): boolean {
    const { timeline } = this;
    const step = timeline.writeOf(entry);
    // Analytics may mention the id of a deep link first. A job's id is then read under the URL that it was posted to.
    const { readAt = `${entry.address.path}/` } = this.provenance.usesOf(value);
    const isOwnItem = readAt.startsWith(entry.address.path) && !entry.address.path.includes(value);
    const isNoRead =
      timeline.isProvenWrite(entry) || (step !== undefined && timeline.unproven.acknowledged.has(step.id) && isOwnItem);
    return isNoRead && entry.method !== "DELETE" && this.#isFirstUse(value, timeline.timeOf(entry));
  }

  #isFirstUse(value: string, time: number): boolean {
    return this.provenance.isClientMade(value) && time <= this.provenance.usesOf(value).firstUsed;
  }

  /** Whether a declared value is one that the server gave to something else. */
  isAnotherItem({ evidence, kind, name, asked }: Binding): boolean {
    return (
      evidence === "declared" &&
      (kind === "token" ? this.provenance.wasGiven(asked) : this.provenance.wasGivenAs(name, asked))
    );
  }

  /** Whether the recorded value names a thing that several requests are about, rather than one request. */
  isReused({ recorded, evidence }: Binding): boolean {
    return evidence === "declared" || this.provenance.usesOf(recorded).requests > 1;
  }

  #bind({ recorded, asked, freshness }: Counterparts, bound: BoundValues): Binding[] | undefined {
    function make(kind: Binding["kind"], [recorded, sent]: Pair): Binding {
      const name = shortNameOf(asked);
      const isTaken = (bound.askedFor(recorded, { kind, name }) ?? sent) !== sent;
      const isPassing = freshness === "id" || freshness === "scattered" || freshness === "clock";
      // A sign-in that starts over has no more use for the values of the last one.
      const term = isPassing ? "response" : !isTaken ? "session" : freshness === "protocol" ? "takeover" : "response";
      return {
        kind,
        field: fieldLabel(asked),
        name,
        asked: sent,
        recorded,
        evidence: freshness ?? "shape",
        term,
      };
    }
    if (freshness === "id") return [make("id", [recorded.value ?? "", asked.value ?? ""])];
    const whole: Pair = [plainValueOf(recorded), plainValueOf(asked)];
    // A label such as `loading<time>` comes back in the response. A bare time there may be anything's.
    if (freshness === "clock")
      return whole.every((value) => isSafeValue(value) && /[a-z]/i.test(value)) ? [make("token", whole)] : undefined;
    if (freshness === "declared") {
      const isDistinctive = whole.every((value) => isToken(value) || (isSafeValue(value) && /\d/.test(value)));
      const binding = make(isDistinctive ? "token" : "named", whole);
      return bound.knows(binding.asked, binding) && bound.askedFor(binding.recorded, binding) !== binding.asked
        ? undefined
        : [binding];
    }
    // A secret is compared with its mask, and is not swapped.
    if (freshness === "protocol" && mayHaveMask(whole[0])) return [];
    if (!freshness && isMeaningful(asked)) return undefined;
    const isWhole = freshness ? whole.every(isSafeValue) : mayBeMadeId(recorded) && mayBeMadeId(asked);
    const pairs = differingTokens(...whole) ?? (isWhole ? [whole] : undefined);
    if (!pairs) return freshness === "protocol" ? [make("named", whole)] : undefined;
    const { provenance } = this;
    const isFresh = ([recorded, asked]: Pair): boolean =>
      provenance.isClientMade(recorded) && !provenance.isKnown(asked);
    if (!pairs.every(isFresh)) return undefined;
    const bindings = pairs.map((pair) => make("token", pair));
    // An item's id is new on many paths too, but it is used again, or is in the data.
    const isItem =
      freshness === "scattered" &&
      pairs.some(([value]) => provenance.usesOf(value).requests > 1 || provenance.usesOf(value).bodies > 0);
    return isItem ? this.#bind({ recorded, asked, freshness: undefined }, bound) : bindings;
  }
}
