/** A value of this run that takes the place of a recorded one. */
export interface Binding {
  readonly kind: "credential";
  /** Where the two met. */
  readonly field: string;
  readonly asked: string;
  readonly recorded: string;
  /** Why they were taken for the same. */
  readonly evidence: string;
}

/** What a session has bound so far. */
export interface BoundValues {
  isBound(asked: string, recorded: string): boolean;
  /** Whether a client's value is bound to any recorded one. */
  knows(asked: string): boolean;
  /** Whether any value is bound to a recorded one. */
  isTaken(recorded: string): boolean;
}
