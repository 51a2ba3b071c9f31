import { wordsOf } from "../../util/text.js";
import type { JsonPath } from "../formats/json/json.js";
import { looksRandom } from "../formats/values/randomness.js";
import { kindOfName } from "./names.js";
import { isLocation, isPlaceholder } from "./values.js";

// Text in a response that is named like a secret, and is only about one.

const WORDING =
  /^(?:errors?|messages?|labels?|i18n|translations?|locales?|placeholders?|validation|hints?|descriptions?)$/i;
const WORD_FOR_PASSWORD =
  /^(?:Passwor[dt]|Kennwort|Wachtwoord|Senha|Clave|Adgangskode|Passord|Salasana|Heslo|Lozinka|Geslo|Parola|Contrasenya)$/;
/** What a user does with a password. `"changePassword": "account-security"` gives the page or the button for that. */
const ACTION = /^(?:change|choose|confirm|create|enter|forgot|recover|repeat|reset|retype|set|update) .*password$/;
/** What a translation has among its words: tags, entities, and the places for values. */
const MARKUP = /<\/?\w{1,20}(?: [^<>]{0,200})?\/?>|&#?\w{2,8};|[%$]?\{\{?[\w .,]{1,40}\}\}?|%(?:\d\$)?[sd]\b/g;
const ONE_WORD = /^(?:[\p{L}\p{M}'’?!.,:…()-]|(?![\0-\x7f])\p{P})+$/u;
const WORDS = /^(?:[\p{L}\p{M}\d\s'"?!.,:;/&(){}+-]|(?![\0-\x7f])\p{P})+$/u;
const PLACE_FOR_VALUE = /\{\{? ?[a-z_]+ ?\}\}?/i;
/** A form's rules, such as `required|min:8`. */
const RULES = /^[a-z_]+(?::[\w,]+)?(?:\|[a-z_]+(?::[\w,]+)?)+$/;
const SHORTCUT = /^(?:[a-z]+\+)+(?:[a-z]|F\d\d?)$/i;

/** Without its markup. Undefined if it has characters that no sentence has. */
function wordingIn(value: string): string | undefined {
  const start = value.slice(0, 300);
  const bare = start.replace(MARKUP, " ").trim();
  // `a<b>c` may be a password.
  const text = /\s/.test(start) ? bare : start;
  return (/\s/.test(text) ? WORDS : ONE_WORD).test(text) && !looksRandom(text) ? text : undefined;
}

/** Several words. By themselves, they may as well be a passphrase as a label. */
export function isPhrase(value: string): boolean {
  return /\p{L}\s+\p{L}/u.test(wordingIn(value) ?? "");
}

/** Words and nothing else, as in the name of a page or a setting: `account-security`. */
export function isMadeOfWords(value: string): boolean {
  return /^\/?\p{L}+(?:[ ._/-]\p{L}+)*$/u.test(value.slice(0, 300)) && !looksRandom(value);
}

/** Words that speak of the name: "API-Schlüssel", `YOUR_API_KEY`. But a person may choose just such words for a password or a secret. */
function isAboutName(name: string, value: string): boolean {
  if (!isMadeOfWords(value)) return false;
  const [own, words] = [wordsOf(name), wordsOf(value)];
  const isIssued = kindOfName(name) === "credential" && !own.includes("secret");
  if (/^[A-Z]+(?:_[A-Z]+)+$/.test(value))
    return words.join("").endsWith(own.join("")) && (isIssued || words[0] === "your");
  // No token has a space in it.
  if (/(?:token|bearer|jwt)$/i.test(name) && value.includes(" ")) return true;
  return isIssued && words.includes(own[0] ?? "") && /[^\0-\x7f]|^[A-Z]+[a-z]*-[A-Z][a-z]+$/.test(value);
}

/** As in a file of translations, or a form's errors: "Forgot your password?", "Mot de passe", "is too short". */
export function isLabel(path: JsonPath, name: string, value: string): boolean {
  if (isLocation(value) || (wordsOf(value).join("") === wordsOf(name).join("") && !/\d/.test(value))) return true;
  if (looksRandom(value)) return false;
  // A package can be named "…-password".
  if (/^[~^]?\d+\.\d+\.\d+$/.test(value)) return true;
  // The name of a route or of a translation, such as `auth.reset-password`.
  if (/^[a-z]+(?:[._-][a-z]+)+$/i.test(value) && /[._-]password$|^password[._-]/i.test(value)) return true;
  if (path.some((step) => WORDING.test(String(step)))) return true;
  if (isAboutName(name, value) || (RULES.test(value) && value.split("|").some(isPlaceholder))) return true;
  if (
    ACTION.test(wordsOf(name).join(" ")) &&
    (isPhrase(value) || SHORTCUT.test(value) || (isMadeOfWords(value) && /\P{L}/u.test(value)))
  )
    return true;
  // `"authentication": "oauth2"` names a scheme, and has no credential after it.
  if (/^auth(?:entic|oriz)ation$/i.test(name) && /^[a-z]+\d?(?:[ ._-](?:[a-z]+\d?|\d{1,3}))*$/i.test(value))
    return true;
  const text = wordingIn(value);
  if (text === undefined) return false;
  if (value.includes(" ") && PLACE_FOR_VALUE.test(value)) return true;
  if (/^pass(?:word|wd)$/i.test(name) && /^[a-z]+$/i.test(text)) return WORD_FOR_PASSWORD.test(text);
  if (!/\s/.test(text)) return /^(?:\p{Lu}\p{Ll}+|[^\0-\x7f]+|(?=.*[^\0-\x7f])\p{Ll}+)[:…?]?$/u.test(text);
  return /^[^a-z\d]|\b(?:password|is|must|be|not|too|your|at least)\b/.test(text);
}
