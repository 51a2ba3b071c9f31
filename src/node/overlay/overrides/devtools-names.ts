import type { Address } from "../../../core/messages/http/address.js";
import { decodeEscapes, encodeEscapes } from "../../../core/util/text.js";

// How Chrome's DevTools names an override: by the URL's host, path and query, each step escaped once more.

export const RESERVED_ON_WINDOWS = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;
export const LONG_URLS = "longurls";

function stepsOf({ host, path, search }: Address, isWindows: boolean): string[] {
  const steps = (host + path + (path.endsWith("/") && !search ? "index.html" : "")).split("/");
  return steps
    .with(-1, steps.at(-1) + search)
    .filter(Boolean)
    .map((step) => {
      const name = encodeURI(step.toWellFormed()).replace(isWindows ? /[/*:?]|\.$/g : /[/*]/g, encodeEscapes);
      return isWindows && !name.includes(".") && RESERVED_ON_WINDOWS.test(name) ? encodeEscapes(name) : name;
    });
}

/** A polynomial hash in doubles. Its products lose digits, and must lose the same ones as DevTools' do. */
function hashOf(text: string): number {
  const [prime, base, factor] = [2 ** 32 - 5, 1_345_575_271, 1_506_996_573];
  let [sum, power] = [0, 1];
  for (const unit of text.split("")) {
    sum = (sum + power * (unit.charCodeAt(0) * factor)) % prime;
    power = (power * base) % prime;
  }
  return Math.abs(((sum + power * (prime - 1)) % prime) | 0);
}

/** The names in `<host>/longurls/` that a URL gets if its own would be too long: elsewhere, and on Windows. */
export function longNamesOf(address: Address): string[] {
  const extension = /\.([^./%]*)[^./]*$/.exec(
    address.path.endsWith("/") && !address.search ? ".html" : address.path,
  )?.[1];
  return [false, true].map((isWindows) => {
    const steps = stepsOf(address, isWindows);
    const ending = extension ? `.${extension.slice(0, 10)}` : "";
    return `${steps.at(-1)?.slice(0, 10)}-${hashOf(steps.join("/")).toString(16)}${ending}`;
  });
}

/** A step of a URL in one spelling. */
export const plainStep = (step: string): string => decodeEscapes(step).normalize();

/** The step and the query that a name stands for. It may be escaped twice, as DevTools has it, once, or not at all. */
export function readName(name: string): { step: string; search: string } {
  const [step = "", search = ""] = decodeEscapes(name).split(/(\?.*)/s);
  return { step: plainStep(step), search };
}
