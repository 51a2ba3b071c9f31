import type { BindingListing } from "../../../util/listings.js";

/** A value of this run that takes the place of a recorded one. */
export interface Binding {
  /**
   * A `token` can't turn up by chance, and is swapped in any text. A `named` value is swapped only in JSON under its
   * name, and an `id` only where its protocol has it. A `credential` stands for a mask.
   */
  readonly kind: "token" | "named" | "id" | "credential";
  /** Where the two met. */
  readonly field: string;
  /** The field's own name, without the path to it. */
  readonly name: string;
  readonly asked: string;
  readonly recorded: string;
  /** Why they were taken for the same. */
  readonly evidence: BindingEvidence;
  /** `response`: for this response alone. `takeover`: for the session, even if the recorded value was another's. */
  readonly term: "response" | "session" | "takeover";
}

/** Each reason to take two values for the same, with its words. */
export const BINDING_EVIDENCE = {
  declared: "the config declares it fresh",
  id: "its protocol pairs responses with calls by it",
  protocol: "its protocol gives each request a new one",
  scattered: "it is random, and new on calls to many paths",
  clock: "it has the request's own time in it",
  shape: "it looks random, but no write introduces it, so it counts for this response only",
  introduced: "it looks random, and no earlier response has it",
  ignored: "it is an id that the config ignores, and no earlier response has it",
  "same-secret": "the same secret",
  "unknown-secret": "an unknown secret, taken for the recorded one",
  "guessed-secret": "an unknown secret, and a guess at which recorded one it stands for",
  "live-token": "the live server gave it in the recorded one's place",
};

export type BindingEvidence = keyof typeof BINDING_EVIDENCE;

export type BoundValue = Pick<Binding, "kind" | "name">;

/** What a session has bound so far. */
export interface BoundValues {
  readonly size: number;
  /** The client's value that a recorded one is bound to. */
  askedFor(recorded: string, as: BoundValue): string | undefined;
  /** Whether a client's value is bound to any recorded one. */
  knows(asked: string, as: BoundValue): boolean;
  /** A request's text with the recorded values in it. The bindings that it took are added to `used`. */
  toRecorded(text: string, used: Set<Binding>): string;
}

/** A credential's own value is never shown. */
export function listBinding({ kind, field, asked, recorded, evidence }: Binding): BindingListing {
  return { field, asked: kind === "credential" ? null : asked, recorded, evidence: BINDING_EVIDENCE[evidence] };
}

/** Whether the recorded value is another's, so that the two would merge if this were kept. */
export function isBorrowed({ kind, term }: Binding): boolean {
  return kind !== "id" && term !== "session";
}
