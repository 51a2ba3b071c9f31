/** A mapping, replacement or rule. One that never applies is likely mistyped. */
export interface Usable {
  /** Names it for people, and stays the same when the config is read again. */
  readonly label: string;
  isUsed: boolean;
}
