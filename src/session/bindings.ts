import type { Binding, BoundValues } from "../match/binding.js";
import { LIMITS } from "../util/limits.js";

/** The values of one client that stand for recorded ones. Past the limit, the oldest is forgotten. */
export class Bindings implements BoundValues {
  readonly #byRecorded = new Map<string, Binding>();
  /** One credential can stand for several, as when the recorded token was renewed and this one is not. */
  readonly #counts = new Map<string, number>();

  isBound(asked: string, recorded: string): boolean {
    return this.#byRecorded.get(recorded)?.asked === asked;
  }

  knows(asked: string): boolean {
    return this.#counts.has(asked);
  }

  isTaken(recorded: string): boolean {
    return this.#byRecorded.has(recorded);
  }

  add(binding: Binding): void {
    if (this.isTaken(binding.recorded)) return;
    this.#byRecorded.set(binding.recorded, binding);
    this.#counts.set(binding.asked, (this.#counts.get(binding.asked) ?? 0) + 1);
    if (this.#byRecorded.size > LIMITS.bindings) this.#remove(this.#byRecorded.values().next().value as Binding);
  }

  #remove({ asked, recorded }: Binding): void {
    this.#byRecorded.delete(recorded);
    const count = (this.#counts.get(asked) ?? 1) - 1;
    if (count) this.#counts.set(asked, count);
    else this.#counts.delete(asked);
  }
}
