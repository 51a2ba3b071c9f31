import { editLeaves } from "../../messages/formats/json/json.js";
import { parseJwt } from "../../messages/formats/values/jwt.js";
import { kindOfName } from "../../messages/mask/names.js";
import { isToken } from "../../model/match/request/tokens.js";
import type { Binding, BoundValue, BoundValues } from "../../model/match/values/binding.js";
import { LIMITS } from "../../util/limits.js";
import { Substitutes } from "./substitution.js";

/** A named value is another thing under another name. */
function keyFor(value: string, { kind, name }: BoundValue): string {
  return kind === "named" ? `${name}\0${value}` : value;
}

/** A secret that the client made itself, such as the id of its session, is one that it expects to see again. */
function goesIntoResponses({ kind, field, name, asked }: Binding): boolean {
  if (kind !== "credential") return kind === "token";
  const kindOfField = kindOfName(name);
  return (
    !field.startsWith("header") &&
    kindOfField !== "password" &&
    kindOfField !== "credential" &&
    isToken(asked) &&
    !parseJwt(asked)
  );
}

function withNamed(text: string, askedFor: (recorded: string, as: BoundValue) => string | undefined): string {
  const edited = editLeaves(text, ({ path, value, source }) => {
    const name = String(path.findLast((step) => typeof step === "string"));
    const asked = askedFor(typeof value === "string" ? value : source, { kind: "named", name });
    return asked === undefined || (typeof value === "number" && /^-?\d+$/.test(asked)) ? asked : JSON.stringify(asked);
  });
  return edited ?? text;
}

/** The values of one client that stand for recorded ones. Past the limit, the oldest is forgotten. */
export class Bindings implements BoundValues {
  /** Differs whenever the bindings do, also between sessions. */
  version = "";
  /** Whether any may stand in a response that has no value of the client's own making. */
  hasDeclared = false;
  #hasNamed = false;
  readonly #byRecorded = new Map<string, Binding>();
  /** One credential can stand for several, as when the recorded token was renewed and this one is not. */
  readonly #counts = new Map<string, number>();
  readonly #inRequests = new Substitutes("asked");
  readonly #inResponses = new Substitutes("recorded");

  get size(): number {
    return this.#byRecorded.size;
  }

  /** The oldest first. */
  get all(): Binding[] {
    return [...this.#byRecorded.values()];
  }

  askedFor(recorded: string, as: BoundValue): string | undefined {
    return this.#byRecorded.get(keyFor(recorded, as))?.asked;
  }

  knows(asked: string, as: BoundValue): boolean {
    return this.#counts.has(keyFor(asked, as));
  }

  /** Neither side is ever bound twice, so two values never merge. */
  add(binding: Binding): void {
    const { kind, asked, recorded, term } = binding;
    const holder = this.#byRecorded.get(keyFor(recorded, binding));
    if (kind === "id" || (holder && term !== "takeover") || (kind !== "credential" && this.knows(asked, binding)))
      return;
    if (holder) this.#remove(holder);
    this.#byRecorded.set(keyFor(recorded, binding), binding);
    this.#counts.set(keyFor(asked, binding), (this.#counts.get(keyFor(asked, binding)) ?? 0) + 1);
    if (kind === "token") this.#inRequests.add(binding);
    if (goesIntoResponses(binding)) this.#inResponses.add(binding);
    this.#hasNamed ||= kind === "named";
    this.hasDeclared ||= kind === "named" || binding.evidence === "declared";
    this.version = Math.random().toString(36);
    if (this.size > LIMITS.bindings) this.#remove(this.#byRecorded.values().next().value as Binding);
  }

  toRecorded(text: string, used: Set<Binding>): string {
    return this.#inRequests.apply(text, used);
  }

  /** A response's text with this client's values in it. */
  toAsked(text: string): string {
    const swapped = this.#inResponses.apply(text);
    return this.#hasNamed ? withNamed(swapped, (recorded, as) => this.askedFor(recorded, as)) : swapped;
  }

  #remove(binding: Binding): void {
    const key = keyFor(binding.asked, binding);
    const count = (this.#counts.get(key) ?? 1) - 1;
    if (count) this.#counts.set(key, count);
    else this.#counts.delete(key);
    this.#byRecorded.delete(keyFor(binding.recorded, binding));
    this.#inRequests.remove(binding);
    this.#inResponses.remove(binding);
  }
}
