import { type JsonPath, splitPath } from "../formats/json.js";
import { dropOldest, getOrAdd } from "../util/data.js";
import { LIMITS } from "../util/limits.js";
import { decodeEscapes, escapeRegex } from "../util/text.js";
import { MASK } from "./mask.js";

export interface ExtraNames {
  readonly headers?: readonly string[] | undefined;
  readonly query?: readonly string[] | undefined;
  readonly body?: readonly string[] | undefined;
}

const SECRET_HEADER =
  /^(?:(?:proxy|x)?authorization|authentication)$|(?:api|access|subscription|secret|auth|functions|application)key$|(?<!page|next|continuation)token$|secret$|password$|^xauth$|sessionid$/;
const SECRET_FIELD =
  /^(?:token|jwt|pwd|passwd|passphrase|authorization|sessionid|clientassertion|codeverifier|samlresponse|oauthsignature|xamz(?:signature|credential))$|(?:password|passwordconfirmation|secret)$|(?:api|access|secret|private|subscription|auth)key$|(?:access|refresh|id|auth|api|session|bearer|security|private|csrf|xsrf|authenticity|jwt)token$/;
/** Shorter values turn up in other text by chance. */
const SHORTEST_ECHO = 8;

function plain(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, "");
}

/** Knows which names hold credentials, and remembers their values in order to find them elsewhere. */
export class Secrets {
  readonly #extra: ExtraNames;
  readonly #spellings = new Map<string, string[]>();
  #pattern: RegExp | undefined;
  /** Grows with each new value. */
  version = 0;

  constructor(extra: ExtraNames = {}) {
    this.#extra = extra;
  }

  isHeader(name: string): boolean {
    return (
      SECRET_HEADER.test(plain(name)) ||
      (this.#extra.headers ?? []).some((extra) => extra.toLowerCase() === name.toLowerCase())
    );
  }

  isParameter(name: string, value: string): boolean {
    // `key` and `code` are as often an ordinary id, and masking those would make different requests look the same.
    const isLongKey =
      /^(?:key|code|sig|signature|auth)$/i.test(name) &&
      value.length >= 16 &&
      !/[\s/]/.test(name === "key" ? value : "");
    return (
      isLongKey ||
      SECRET_FIELD.test(plain(name)) ||
      (this.#extra.query ?? []).some((extra) => extra.toLowerCase() === name.toLowerCase())
    );
  }

  isField(path: JsonPath): boolean {
    const name = path.findLast((step) => typeof step === "string");
    if (name !== undefined && SECRET_FIELD.test(plain(name))) return true;
    return (this.#extra.body ?? []).some((extra) => {
      const steps = splitPath(extra.toLowerCase());
      const matchesAt = (start: number): boolean =>
        steps.every(
          (step, index) =>
            start + index < path.length && (step === "*" || step === String(path[start + index]).toLowerCase()),
        );
      return path.some((_, start) => matchesAt(start));
    });
  }

  /** Returns the mask, to put in the value's place. */
  learn(value: string): string {
    if (value.length < SHORTEST_ECHO || value.length > 8192 || value.includes(MASK) || /^password$/i.test(value))
      return value && MASK;
    const spellings = getOrAdd(this.#spellings, value, () => {
      this.#pattern = undefined;
      this.version++;
      const decoded = decodeEscapes(value);
      const escaped = JSON.stringify(decoded).slice(1, -1);
      const inForm = new URLSearchParams([["", decoded]]).toString().slice(1);
      return [value, decoded, escaped, escaped.replaceAll("/", "\\/"), inForm, inForm.replaceAll("+", "%20")];
    });
    // The one that was seen longest ago is forgotten first.
    this.#spellings.delete(value);
    this.#spellings.set(value, spellings);
    dropOldest(this.#spellings, LIMITS.rememberedSecrets);
    return MASK;
  }

  /** Masks every value learnt so far, wherever it stands in the text. */
  scrub(text: string): string {
    if (!this.#spellings.size || text.length < SHORTEST_ECHO) return text;
    if (!this.#pattern) {
      const spellings = [...new Set([...this.#spellings.values()].flat())].sort((a, b) => b.length - a.length);
      // A password can be an ordinary word or number, which must not be torn out of a longer one, or out of a key.
      const sources = spellings.map((one) =>
        /^(?:[a-z]{1,15}|\d+)$/i.test(one) ? `(?<![a-zA-Z\\d_])${one}(?![a-zA-Z\\d_=]|"\\s*:)` : escapeRegex(one),
      );
      this.#pattern = new RegExp(sources.join("|"), "g");
    }
    return text.replace(this.#pattern, MASK);
  }
}

/** `setting` is the config's `redact`. */
export function secretsFor(setting: boolean | ExtraNames): Secrets {
  return new Secrets(typeof setting === "object" ? setting : {});
}
