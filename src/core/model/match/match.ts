import { type Address, sameResource } from "../../messages/http/address.js";
import type { RequestHeaders } from "../../messages/http/request.js";
import type { Operation } from "../../messages/protocols/protocol.js";
import type { Difference } from "../../util/listings.js";
import { type Entry, isUsable } from "../har/entry.js";
import type { RecordedValue } from "../timeline/items/other-item.js";
import type { BindableDifference, FieldDifference } from "./request/difference.js";
import type { ParsedRequest } from "./request/parsed-request.js";
import type { Binding, BoundValues } from "./values/binding.js";

/** What choosing among equal entries takes from a request. */
export interface Preferences {
  readonly address: Address;
  readonly headers: RequestHeaders;
  /** Undefined if it is too large to hold. */
  readonly body: Buffer | undefined;
  /** Whether both schemes of a host lead the client back to the same place. */
  readonly schemeless: boolean;
  /** Whether a live server can be asked, which is always better than a guess. */
  readonly isOnline: boolean;
  /** The client's number among the recorded users, if the recorder knows it. A visitor's is empty. */
  readonly user?: string | undefined;
}

/** The responses to one request, in recorded order. */
export interface Sequence {
  /** Its first entry, or the one with which this client begins. It stays the same when entries are added. */
  readonly id: Entry;
  readonly entries: readonly Entry[];
  /** What keeps even the best of them from being this client's response, such as a header that `Vary` names. */
  readonly conflicts?: readonly FieldDifference[];
}

/** How far a client has come in the recording. */
export interface Position {
  readonly bindings: BoundValues;
  /** Of a read that depends on being signed in, the responses that are for a client in this state. */
  ownPartOf(sequence: Sequence): Sequence;
  /** The index of the response that is due. Asking uses nothing up. */
  due(sequence: Sequence): number;
  wasGiven(entry: Entry): boolean;
  /** To any client. */
  wasEverGiven(entry: Entry): boolean;
}

/** A request, as far as matching is concerned. */
export interface MatchRequest extends Preferences {
  /** The method, or "WebSocket". */
  readonly verb: string;
  /** Whether another host may respond if the one in `address` can't. */
  readonly anyHost: boolean;
  readonly position: Position;
  /** Set if bound values were put back as they were recorded: the bindings that it took. */
  readonly translatedBy?: readonly Binding[];
  /** Filled in when it is first needed. */
  parsed?: ParsedRequest | undefined;
}

export interface Match {
  readonly kind: "same" | "noise" | "nearest";
  readonly entry: Entry;
  readonly sequence: Sequence;
  /** The entry's index in the sequence. */
  readonly step: number;
  /** The client's values that take the place of the entry's. */
  readonly bindings: readonly Binding[];
  readonly withIds?: Operation["withIds"];
  /** The id of the narrower sequence that the request will find once its values are bound. */
  readonly boundSequenceId?: Entry | undefined;
  /** For a nearest match, whether it differs only in times and fresh values. */
  readonly isOfSeries?: boolean;
  /** For a nearest match, whether it differs in something that the client chose. */
  readonly isGuess?: boolean;
  readonly differences?: readonly Difference[];
  /** For a nearest write, the recorded values that the client's doesn't have. One may say which item it is for. */
  readonly otherValues?: readonly RecordedValue[];
  /** For each parameter in which a nearest match has another word, one entry for each word that was recorded. */
  readonly alternatives?: readonly (readonly Entry[])[];
  /** Set if the request means the same, and yet the response is plainly about something else. */
  readonly doubt?: string | undefined;
}

/** A recorded entry that comes close to a request, and what keeps them apart. */
export interface NearMiss {
  readonly entry: Entry;
  readonly differences: readonly Difference[];
}

/** A socket's message beside a recorded one. */
export interface MessageComparison {
  readonly differences: readonly BindableDifference[];
  distance(): number;
  bindings(): Binding[];
  /** In words, with masks in the place of secrets. */
  describe(differences: readonly FieldDifference[]): string;
}

export function leadsBack(entry: Entry, { address, schemeless }: Preferences): boolean {
  const { redirect } = entry;
  return (
    redirect !== undefined &&
    entry.method === "GET" &&
    (schemeless || redirect.scheme === address.scheme) &&
    sameResource(redirect, address)
  );
}

export function canRespond({ entry }: Match, asked: Preferences): boolean {
  return isUsable(entry) && !leadsBack(entry, asked);
}
