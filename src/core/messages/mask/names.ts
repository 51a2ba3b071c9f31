import { dropOldest } from "../../util/data.js";
import { wordsOf } from "../../util/text.js";
import { stepsOfFormName } from "../formats/form.js";
import { type JsonPath, splitPath } from "../formats/json/json.js";

/**
 * How surely a name holds a secret. The less sure the name, the more the value must look like one:
 * anything under `password`, nearly anything under `api_key`, no word under `token`, and only noise under `key`.
 */
export type NameKind = "password" | "credential" | "token" | "vague" | "card" | "card-code";

/** Each is tried on a name's words, joined by spaces. */
const KINDS: readonly (readonly [NameKind | undefined, RegExp])[] = [
  [undefined, /^(?:is|has|can|show|hide|should|needs?|requires?|enable|allow|min|max|num) /],
  [
    undefined,
    /(?:^| )(?:next|prev|previous|page|paging|pagination|continuation|continue|cursor|marker|scroll|sync|delta|resume|skip|start|starting|forward|backward|after|before|change|lock|idempotency|request|cancel|cancellation|design|color|public|publishable|site|cache|surrogate|socket|websocket|partition|row|routing|sort) ?(?:token|key)s?$/,
  ],
  [
    "password",
    /(?:pass ?word|passwd|pass ?phrase|passcode|mnemonic|(?:^| )pwd|^pass|^pw|(?:user|db|admin|smtp|auth) pass)(?: ?(?:confirm|confirmation|again|repeat|hash|digest|new|old|plain))?$/,
  ],
  ["card-code", /(?:^| )(?:cvv|cvc|cvn|card security code|card code|t?otp)$/],
  ["card", /(?:^| )(?:card|creditcard|cc|pan)(?: ?(?:number|num|no))?$|^number$/],
  [
    "credential",
    /secret(?: (?:string|binary|value|hash))?$|^(?:x (?:.+ )?|proxy )?(?:authorization|authentication)$|^x auth$|(?:recovery|backup|scratch) codes?$|(?:^| )(?:jwt|bearer|code verifier|saml response|oauth signature|amz (?:signature|credential)|goog (?:signature|credential))$/,
  ],
  [
    "credential",
    /(?:api|access|secret|private|subscription|auth|master|admin|functions|application|signing|encryption|license|account|shared|consumer|write) ?key$/,
  ],
  [
    "credential",
    /(?:access|refresh|(?:^| )id|auth|api|session|bearer|security|private|[cx]srf|csrfmiddleware|authenticity|verification|subject|actor|jwt) ?token$/,
  ],
  ["token", /token$|(?:^| )(?:j?session ?id|phpsessid|assertion|session key|[cx]srf|credential|app key|client key)$/],
  [
    "vague",
    /^(?:key|code|auth|app ?id|ticket|(?:x (?:.+ )?)?session|sid|fastly key)$|(?:^| )(?:sig|signature|hmac|tokens|secrets|credentials|api ?keys|(?:auth|authorization|device|access) codes?)$|^x .* key$/,
  ],
];

/** Names that only say how a value is wrapped, as DynamoDB's `{"S": …}` and XML-RPC's `<value><string>` do. */
const WRAPPER = /^(?:[SNB]|SS|\$|[_#$@]?(?:value|text)|(?:string_?)?value|string|current|new|old|plain(?:text)?|raw)$/i;

const known = new Map<string, NameKind | undefined>();

export function kindOfName(name: string): NameKind | undefined {
  if (name.length > 100) return undefined;
  if (!known.has(name)) {
    const words = wordsOf(name)
      .join(" ")
      .replace(/(?<=.) (?:value|string)$/, "");
    known.set(name, KINDS.find(([, pattern]) => pattern.test(words))?.[0]);
    dropOldest(known, 10_000);
  }
  return known.get(name);
}

/** The step of a path that says what its value is. */
export function nameIn(path: JsonPath): string {
  const names = path.filter((step) => typeof step === "string");
  return names.findLast((step) => !WRAPPER.test(step)) ?? names.at(-1) ?? "";
}

/** The config's `redact`: more names, under which anything is masked. */
export interface ExtraNames {
  readonly headers?: readonly string[] | undefined;
  readonly query?: readonly string[] | undefined;
  readonly body?: readonly string[] | undefined;
}

/** Whether one of the `listed` names or dotted paths is anywhere on the path. */
export function isListed(listed: readonly string[] | undefined, path: JsonPath): boolean {
  return (listed ?? []).some((given) =>
    [splitPath(given.toLowerCase()), stepsOfFormName(given.toLowerCase())].some((steps) =>
      path.some((_, start) =>
        steps.every(
          (step, index) =>
            start + index < path.length && (step === "*" || step === String(path[start + index]).toLowerCase()),
        ),
      ),
    ),
  );
}

export function extraNamesIn(redact: boolean | ExtraNames): ExtraNames {
  return typeof redact === "object" ? redact : {};
}

export function isCredentialHeader(name: string, redact: boolean | ExtraNames): boolean {
  return name === "cookie" || kindOfName(name) !== undefined || isListed(extraNamesIn(redact).headers, [name]);
}
