import { DEEPEST, type Json } from "../../messages/formats/json/tree.js";
import type { Header } from "../../messages/http/headers.js";
import type { Call } from "../../model/collections/call.js";
import { lastStepOf, nameOf } from "../../model/collections/fields.js";
import type { Exchange } from "../../model/collections/model.js";
import { outlineOf } from "../../model/collections/outline.js";
import type { ItemChange } from "./changes.js";

/** A response that was worked out. */
export interface Derivation {
  /** The recorded response that it is made from, and whose headers it has. */
  readonly template: Exchange;
  readonly status: number;
  readonly text: string;
  /** In the place of the template's. An empty one is left out. */
  readonly headers: readonly Header[];
  readonly why: string;
  /** Set if it is the recorded response, in which only the items are brought up to date. */
  readonly isPatched?: true;
  /** Set if it also has the number of the items, which is then all that changes in it. */
  readonly isCounted?: true;
  /** Set if something is known to be missing from it, which `why` then says. */
  readonly isInDoubt?: boolean;
  readonly change?: ItemChange;
}

/** A body with new values at some dotted names, and all its other characters. */
export function withValues(json: Json, values: ReadonlyMap<string, string>, path: readonly string[] = []): string {
  const name = nameOf(path);
  const own = values.get(name);
  if (own !== undefined)
    return path.length ? own : json.source.replace(/^(\s*)[\s\S]*\S/, (_, lead: string) => lead + own);
  const isOnWay =
    path.length < DEEPEST && [...values.keys()].some((other) => !path.length || other.startsWith(`${name}.`));
  return isOnWay ? json.edited((member) => withValues(member.value, values, [...path, member.name])) : json.source;
}

/** Where the template repeats its own request, as it does a call's id, the response repeats this one. */
export function echoesOf(template: Exchange, call: Call): Map<string, string> {
  const echoes = new Map<string, string>();
  for (const [name, source] of outlineOf(template))
    for (const [sent, recorded] of template.call.sent) {
      const own = call.sent.get(sent);
      if (
        own &&
        own !== recorded &&
        recorded === source &&
        lastStepOf(sent) === lastStepOf(name) &&
        !call.untyped.has(sent)
      )
        echoes.set(name, own);
    }
  return echoes;
}

/** A text as JSON of the same type as `like`, if it can be that. */
export function typedLike(text: string, like: string | undefined): string {
  const fits = /^-?\d/.test(like ?? "")
    ? /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/
    : /^(?:true|false)$/.test(like ?? "")
      ? /^(?:true|false)$/
      : undefined;
  return fits?.test(text) ? text : JSON.stringify(text);
}

export function describeBorrowed(fields: Iterable<string>): string {
  const names = [...new Set(fields)];
  return names.length ? `; borrowed from another item: ${names.join(", ")}` : "";
}

export const HAS_BARE_ID = "; a related object that was never recorded is given by its id";
