import { before } from "../../util/text.js";
import type { TextSpan } from "../formats/spans.js";
import { JWT, parseJwt } from "../formats/values/jwt.js";
import { isUuid, looksRandom } from "../formats/values/randomness.js";
import { mayHaveMask } from "./mask.js";

const PLACEHOLDER =
  /^(?:undefined|null|nil|none|nan|true|false|yes|no|on|off|enabled|disabled|n\/a|string|required|optional|empty|unknown|deleted|pending|granted|denied|approved|keyword|text|basic|bearer|\[object object\]|[\s*•.-]*|x{3,}|\$?\{.*\}|<.*>|%\w+%)$/i;
const FILE_NAME = /\.(?:[a-z]{2,4}|mp[34]|m4[av]|m3u8|7z|woff2?|parquet|sqlite)$/;
export const TIME_ZONE =
  /^(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)\/[\w/+-]+$/;
const CARD_NUMBER =
  /^(?:4\d{15}|5[1-5]\d{14}|2[2-7]\d{14}|3[47]\d{13}|35\d{14}|6(?:011|5\d\d|2\d\d)\d{12}|3[068]\d{12})$/;

/** What a program writes where it has no value, or where a person is to put one. */
export function isPlaceholder(value: string): boolean {
  return PLACEHOLDER.test(value);
}

export function isLocation(value: string): boolean {
  const isBase64 = /^[A-Za-z\d+/]{20,8192}=*$/.test(value) && /[A-Z].*[A-Z]/.test(value) && looksRandom(value);
  return /^(?:[a-z][\w+.-]*:\/\/|[.~]{0,2}\/|[A-Z]:\\)/.test(value) && !isBase64;
}

/** Text that means something by itself: a word, a sentence, a number, a date, a file's name, an address of any kind. */
export function isOrdinary(value: string): boolean {
  if (isPlaceholder(value) || isLocation(value) || /[^!-~]/.test(value) || TIME_ZONE.test(value)) return true;
  // The alphabet of base64 is in many scripts.
  if (value.includes("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz")) return true;
  if (
    /^[\d.,:+-]+$|^\d{4}-\d\d-\d\dT[\d:.+Z-]+$|^0x[\da-f]{40}$|^[^@]+@[\w-]+(?:\.[\w-]+)+$|^#[\da-f]+$/i.test(value) &&
    !isUuid(value)
  )
    return true;
  return (
    FILE_NAME.test(value) || (/^[a-z]+$|^\w+(?:[/.][a-z][\w-]*)+(?:\.\d+)?$|^--/i.test(value) && !looksRandom(value))
  );
}

/** Whether a value can't turn up by chance, so that wherever it stands, it is the secret. */
export function isUnguessable(value: string): boolean {
  if (value.length < 8 || value.length > 8192 || isOrdinary(value)) return false;
  return value.length >= 12 || looksRandom(value);
}

export function isCardNumber(value: string): boolean {
  const digits = value.length < 24 ? value.replace(/[ -]/g, "") : "";
  if (!CARD_NUMBER.test(digits)) return false;
  const luhn = [...digits].reverse().map((digit, index) => Number(digit) * (1 + (index % 2)));
  return luhn.reduce((sum, part) => sum + (part > 9 ? part - 9 : part), 0) % 10 === 0;
}

const VENDOR_KEYS = [
  "sk-[\\w-]{20,8192}",
  "[sr]k_(?:live|test)_\\w{10,8192}",
  "(?:whsec|npm|hf|gsk|r8|shp(?:at|ca|pa|ss)|gh[pousr])_[A-Za-z\\d]{24,8192}",
  "(?:github_pat|do[por]_v1|lin_api|sb_secret)_[\\w-]{24,8192}",
  "(?:glpat|GOCSPX|xox[abeprs]|xapp|xai|pypi)-[\\w-]{20,8192}",
  "A[KS]IA[A-Z\\d]{16}(?![\\w+])",
  "AIza[\\w-]{35}(?![\\w+])",
  "ya29\\.[\\w.-]{20,8192}[\\w-]",
  "SG\\.[\\w-]{16,8192}\\.[\\w-]{16,8192}",
];
/** Not in the middle of a word or of base64, but perhaps after an escape such as `%20` or `\n`. */
const AT_START = String.raw`(?<=^|[^A-Za-z\d+]|%[\dA-Fa-f]{2}|\\[nrt]|\\u00[\da-f]{2})`;

interface SecretShape {
  readonly name: string;
  /** Its last group is the secret. */
  readonly pattern: RegExp;
  readonly confirm?: (secret: string) => boolean;
}

/** Secrets that are known by their value alone, under any name and in any text. */
const SHAPES: readonly SecretShape[] = [
  {
    name: "a JWT",
    pattern: new RegExp(`(?=ey)${AT_START}(${JWT.source.replace(/\(/g, "(?:")})`, "dg"),
    confirm: (token) => parseJwt(token) !== undefined,
  },
  {
    // Its payload is no JSON, so it has no claims to keep.
    name: "a signed token",
    pattern: /(?<![\w-])(eyJ[\w-]{10,4096}\.(?!ey[JAo]|e30\.)[\w-]{1,8192}\.[\w-]{16,8192})(?![\w.-])/dg,
    confirm: (token) => Buffer.from(before(token, "."), "base64").includes('"alg"'),
  },
  {
    // Whoever has the URL can post to it. The secret is its last step.
    name: "a webhook's URL",
    pattern:
      /(?:\/\/hooks?\.[\w.-]{1,100}|\/(?:incoming-?)?(?:web)?hooks?)(?:\\?\/[\w@-]{1,100}){0,4}\\?\/([\w-]{20,200})(?![\w./-])/dgi,
    confirm: (step) => looksRandom(step) && !isUuid(step) && /[a-z]/.test(step) && /[A-Z]/.test(step),
  },
  {
    name: "an encrypted JWT",
    pattern: /(?<![\w-])(eyJ[\w-]{10,8192}\.[\w-]*\.[\w-]{12,8192}\.[\w-]{8,8192}\.[\w-]{16,8192})/dg,
  },
  {
    name: "a private key",
    pattern:
      /-----BEGIN [A-Z ]*PRIVATE KEY(?: BLOCK)?-----(?:\s|\\+[rn]){0,40}([A-Za-z\d+/](?:(?!--)[\w+/=\s\\:,&#;-]){30,16000}?)(?:\s|\\+[rn]){0,40}-----END/dg,
  },
  {
    name: "a vendor's key",
    pattern: new RegExp(`${AT_START}(${VENDOR_KEYS.join("|")})`, "dg"),
    confirm: (key) => !key.startsWith("sk-") || looksRandom(key),
  },
  { name: "a vendor's key", pattern: /(?<!\d)\d{8,10}:(AA[\w-]{33})(?![\w-])/dg },
  {
    name: "a bearer token",
    pattern: /\bBearer ([\w.~+/-]{15,8192}[\w+/]=*)/dg,
    confirm: (token) => looksRandom(token) && !isOrdinary(token),
  },
  {
    name: "a card number",
    pattern: /(?<![\w.-])(\d{4}[ -]\d{4,6}[ -]\d{4,5}(?:[ -]\d{4})?)(?![\w-]| \d)/dg,
    confirm: isCardNumber,
  },
  { name: "a card number", pattern: /\bcard(?: number| no\.?| is|:)* (\d{14,16})\b/dgi, confirm: isCardNumber },
];

/** A secret, where it stands in a text. */
export interface Finding extends TextSpan {
  /** Free of the text's escapes. */
  readonly secret: string;
  /** The field that it was under, or else what it is. Undefined for one that is known from elsewhere. */
  readonly name: string | undefined;
  readonly type?: "number";
  /** Set if it may well stand elsewhere as ordinary data, however it looks. */
  readonly staysHere?: boolean;
}

export function findByShape(text: string): Finding[] {
  const findings: Finding[] = [];
  for (const { name, pattern, confirm } of text.length < 16 ? [] : SHAPES) {
    for (const found of text.matchAll(pattern)) {
      const [start = 0, end = 0] = found.indices?.at(-1) ?? [];
      const secret = text.slice(start, end);
      if (!mayHaveMask(secret) && (confirm?.(secret) ?? true)) findings.push({ start, end, secret, name });
    }
  }
  return findings;
}
