import { urlOf } from "../../messages/http/address.js";
import { type ReplayRequest, sessionNameOf } from "../../messages/http/request.js";
import { UsageError } from "../../util/errors.js";
import { LONGEST_TIMER_MS } from "../../util/limits.js";
import type { HeldListing } from "../../util/listings.js";
import { shorten } from "../../util/text.js";

/** A request that a rule keeps waiting. */
export interface Wait {
  readonly request: ReplayRequest;
  /** The rule's key, which stays the same when the rules are set or read again. */
  readonly rule: string;
  /** For a `hold`, its name. */
  readonly name?: string;
  readonly milliseconds?: number;
}

/** All of one server's requests that wait because of a rule. */
export class Waits {
  readonly #finishers = new Map<Wait, () => void>();
  /** A page may show its spinner before it has sent the request, so a release counts for later requests too. */
  readonly #released = new Set<string>();
  /** The requests that were waiting at a reset. Their other rules don't make them wait again. */
  readonly #excused = new WeakSet<ReplayRequest>();

  /** `isInForce` says whether the request's client still has the rule. */
  constructor(private readonly isInForce: (wait: Wait) => boolean) {}

  /** Resolves when its time is up, when it is ended, or when the client has gone. */
  begin(wait: Wait): Promise<void> {
    const { request, name, milliseconds } = wait;
    return new Promise((resolve) => {
      const isReleased = this.#excused.has(request) || (name !== undefined && this.#released.has(name));
      if (isReleased || request.client?.isDone || milliseconds === 0 || !this.isInForce(wait)) return resolve();
      const finish = (): void => {
        this.#finishers.delete(wait);
        clearTimeout(timer);
        cancel?.();
        resolve();
      };
      // Timers can fire a millisecond early.
      const timer = milliseconds && setTimeout(finish, Math.min(milliseconds + 1, LONGEST_TIMER_MS));
      const cancel = request.client?.onDone(finish);
      this.#finishers.set(wait, finish);
    });
  }

  /** Call it when the rules have changed. */
  review(): void {
    this.#end((wait) => !this.isInForce(wait));
  }

  /** Ends the waits of one session, or of all. */
  reset(session?: string): void {
    for (const { request } of this.#finishers.keys())
      if (session === undefined || session === sessionNameOf(request)) this.#excused.add(request);
    this.#end(({ request }) => this.#excused.has(request));
  }

  /** Lets a hold's requests go, now and until `holdAgain`. Throws unless it is among the `known` names. */
  release(name: unknown, known: readonly string[]): number {
    if (typeof name !== "string" || !known.includes(name)) {
      const remedy = known.length
        ? `The rules have these: ${[...new Set(known)].join(", ")}.`
        : 'First set a rule such as {"when": {"url": "/api/cart"}, "hold": "cart"}.';
      throw new UsageError(`No rule has the hold ${shorten(JSON.stringify(name) ?? "without a name", 100)}. ${remedy}`);
    }
    this.#released.add(name);
    return this.#end((wait) => wait.name === name);
  }

  holdAgain(name: string): void {
    this.#released.delete(name);
  }

  held(): HeldListing[] {
    return [...this.#finishers.keys()].flatMap(({ request, name }) =>
      name === undefined
        ? []
        : {
            session: sessionNameOf(request),
            url: urlOf(request.address),
            what: "the response",
            waitsFor: `the release of ${JSON.stringify(name)}`,
          },
    );
  }

  #end(isOver: (wait: Wait) => boolean): number {
    const ending = [...this.#finishers].filter(([wait]) => isOver(wait));
    for (const [, finish] of ending) finish();
    return ending.length;
  }
}
