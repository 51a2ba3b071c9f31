import type { Substitution } from "../../config/rules/replacement.js";
import { editFramed } from "../../messages/formats/framing.js";
import type { Match } from "../../model/match/match.js";
import { Bindings } from "./bindings.js";

/** Puts a client's own values into a response's text. */
export type Rebinding = Substitution;

/** The ids that pair a response with its call. */
export function withCallIds(text: string, { bindings, withIds }: Pick<Match, "bindings" | "withIds">): string {
  const ids = bindings.filter(({ kind }) => kind === "id");
  return ids.length && withIds ? withIds(text, new Map(ids.map(({ recorded, asked }) => [recorded, asked]))) : text;
}

/** A request's own values come first, since another request may have taken their place in the session by now. */
export function rebindingFor(
  match: Pick<Match, "bindings" | "withIds"> | undefined,
  session: Bindings | undefined,
): Rebinding | undefined {
  const met = match?.bindings.filter(({ kind }) => kind !== "credential") ?? [];
  if (!met.length && !session?.size) return undefined;
  const own = new Bindings();
  for (const binding of met) if (session?.askedFor(binding.recorded, binding) !== binding.asked) own.add(binding);
  function swap(text: string): string {
    const swapped = own.size ? own.toAsked(text) : text;
    return session?.toAsked(swapped) ?? swapped;
  }
  return {
    key: JSON.stringify([session?.version, ...met.map(({ asked, recorded }) => [asked, recorded])]),
    apply: (text) => editFramed(match ? withCallIds(text, match) : text, swap),
  };
}
