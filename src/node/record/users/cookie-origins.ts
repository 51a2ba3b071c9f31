import { dropOldest } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";

/** Where the cookies of this run's clients come from. One that a browser brought along may say who asks, whatever its name. */
export class CookieOrigins {
  readonly #set = new Set<string>();
  readonly #names = new Set<string>();
  /** For each cookie of an earlier run, as `name=value`, the value that took its place in this one. */
  readonly #heirs = new Map<string, string>();

  /** For each cookie that went live in this run, as `name=mask`, its real value. */
  readonly #sent = new Map<string, string>();

  noteSent(masked: string, value: string): void {
    this.#sent.set(masked, value);
    dropOldest(this.#sent, LIMITS.bindings);
  }

  unmasked(name: string, recorded: string): string {
    return this.#sent.get(`${name}=${recorded}`) ?? recorded;
  }

  noteSet(cookies: readonly (readonly [string, string])[]): void {
    for (const [name, value] of cookies) {
      this.#set.add(`${name}=${value}`);
      this.#names.add(name);
    }
    for (const seen of [this.#set, this.#names]) dropOldest(seen, LIMITS.bindings);
  }

  /** With any value. */
  hasSet(name: string): boolean {
    return this.#names.has(name);
  }

  wasSet(name: string, value: string): boolean {
    return this.#set.has(`${name}=${value}`);
  }

  inherit(recorded: ReadonlyMap<string, string>, asked: ReadonlyMap<string, string>): void {
    for (const [name, value] of asked)
      if (recorded.has(name)) this.#heirs.getOrInsert(`${name}=${recorded.get(name)}`, value);
    dropOldest(this.#heirs, LIMITS.bindings);
  }

  mayInherit(name: string, recorded: string, asked: string): boolean {
    return (this.#heirs.get(`${name}=${recorded}`) ?? asked) === asked;
  }
}
