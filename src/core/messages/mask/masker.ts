import { dropOldest } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { plural, shorten } from "../../util/text.js";
import { stepsOfFormName } from "../formats/form.js";
import { editFramed } from "../formats/framing.js";
import type { JsonPath } from "../formats/json/json.js";
import { essenceOf, isHtml } from "../formats/media-type.js";
import { replaceSpans } from "../formats/spans.js";
import { formatJwt, parseJwt } from "../formats/values/jwt.js";
import { looksRandom } from "../formats/values/randomness.js";
import type { RequestHeaders } from "../http/request.js";
import { findSecrets, type SearchedText } from "./find.js";
import { KnownSecrets } from "./known.js";
import { MASK_LENGTH, maskOf, mayHaveMask, PADDING, templateOf } from "./mask.js";
import { type ExtraNames, extraNamesIn, isCredentialHeader } from "./names.js";
import { passwordInputsIn } from "./password-inputs.js";
import { type Finding, findByShape, isUnguessable } from "./values.js";
import type { Surroundings } from "./verdict.js";

export interface MaskOptions {
  /** The config's `redact`. */
  readonly redact: boolean | ExtraNames;
  /** Called only once there is something to mask. */
  maskKey(): Buffer;
}

/** Which side of an exchange a text is from. */
export type ExchangeSide = "request" | "response";

const MOST_RECENT_BYTES = 2_000_000;
const MOST_PASSWORD_INPUTS = 100;
const LONGEST_LABEL = 300;
const MOST_NAMES_REPORTED = 20;

/** Replaces secrets with their masks. It remembers those that it has seen, and finds them again under any name. */
export class Masker {
  readonly #known = new KnownSecrets();
  /** The masks that were made, by the name that each was first seen under. */
  readonly #made = new Map<string, number>();
  readonly #earlierMasks = new Set<string>();
  readonly #counted = new Set<string>();
  readonly #passwordInputs = new Set<string>();
  readonly #sent = new Set<string>();
  readonly #wasSent = (value: string): boolean => this.#sent.has(value);
  readonly #sameAs = new Map<string, string>();
  #recent = { version: -1, options: {}, size: 0, masked: new Map<string, string>() };

  constructor(public options: MaskOptions) {}

  /** Grows when text that was masked before might now have more to mask. */
  get version(): number {
    return this.#known.version;
  }

  body(text: string, contentType: string, side: ExchangeSide): string {
    if (side === "response" && isHtml(contentType)) this.notePasswordInputs(text);
    const isForm = side === "request" && essenceOf(contentType).endsWith("urlencoded");
    return editFramed(text, (frame) => this.#mask(frame, { contentType }, "body", side, isForm));
  }

  /** From now on, a form's field that is named like one of this page's password boxes is masked. */
  notePasswordInputs(html: string): void {
    for (const name of passwordInputsIn(html)) dropOldest(this.#passwordInputs.add(name), MOST_PASSWORD_INPUTS);
  }

  /** A query parameter, or a field of a form or of JSON, free of escapes. */
  field(name: string | JsonPath, value: string, part: "query" | "body"): string {
    return this.#mask(
      value,
      { path: typeof name === "string" ? stepsOfFormName(name) : name },
      part,
      "request",
      part === "body" && typeof name === "string",
    );
  }

  header(name: string, value: string, side: ExchangeSide): string {
    if (/^(?:host|:authority|origin)$/i.test(name)) return value;
    const basic = /authorization$/i.test(name) ? /^basic +([\w+/=]+)$/i.exec(value)?.[1] : undefined;
    // An API's key is often sent as the user, with no password.
    const [user = "", password] = Buffer.from(basic ?? "", "base64")
      .toString()
      .split(/:(.*)/s);
    for (const secret of [password ?? "", looksRandom(user) && !isUnguessable(password ?? "") ? user : ""])
      this.remember(secret);
    return this.#mask(value, { path: [name.toLowerCase()] }, "header", side);
  }

  /** A request's URL, which may repeat a secret from its headers. */
  url(url: string, headers: RequestHeaders): string {
    for (const name in headers)
      if (isCredentialHeader(name, this.options.redact)) {
        const value = headers[name] ?? "";
        this.#once(`${name}:${value}`, () => this.header(name, value, "request"));
      }
    return this.#once(url, () => this.text(url));
  }

  /** A client sends the same URLs and credentials again and again. They are masked anew only when more is known. */
  #once(key: string, mask: () => string): string {
    const { version, options } = this;
    if (this.#recent.version !== version || this.#recent.options !== options || this.#recent.size > MOST_RECENT_BYTES)
      this.#recent = { version, options, size: 0, masked: new Map() };
    const recent = this.#recent;
    return recent.masked.getOrInsertComputed(key, () => {
      recent.size += key.length + 100;
      return mask();
    });
  }

  /** A URL, or any text that has no name or type. */
  text(text: string, side: ExchangeSide = "request"): string {
    return this.#mask(text, { contentType: "" }, "body", side);
  }

  /** Binary data has lengths in it, so only a known secret is masked, and only if its mask can be made as long. */
  bytes(bytes: Buffer): Buffer {
    const text = bytes.toString("latin1");
    const findings = this.#known.findIn(text).filter(({ start, end }) => end - start >= MASK_LENGTH);
    const masked = replaceSpans(text, findings, (finding) => {
      const [standIn, length] = [this.#standIn(finding), finding.end - finding.start];
      return (standIn.length <= length ? standIn : standIn.slice(-MASK_LENGTH)).padEnd(length, PADDING);
    });
    return findings.length ? Buffer.from(masked, "latin1") : bytes;
  }

  /** The server's own words, in which only a secret that is known from elsewhere is masked. */
  known(text: string): string {
    return replaceSpans(text, this.#known.findIn(text), (finding) => this.#standIn(finding));
  }

  remember(secret: string): void {
    if (isUnguessable(secret)) this.#known.add(secret);
  }

  /** For a token that has taken the place of a masked one. */
  maskAs(secret: string, mask: string): void {
    this.remember(secret);
    this.#recent.masked.clear();
    dropOldest(this.#sameAs.set(secret, mask), LIMITS.rememberedSecrets);
  }

  /** Takes note of the masks in a text that was masked before, so that their secrets are known again if they turn up. */
  noteMasksIn(text: string): void {
    for (const mask of templateOf(text)?.masks ?? []) this.#earlierMasks.add(mask);
  }

  get hasEarlierMasks(): boolean {
    return this.#earlierMasks.size > 0;
  }

  recallSecretsIn(text: string): void {
    for (const [word] of text.matchAll(/[\w.~+/-]{8,65536}=*/g)) {
      for (const secret of new Set([word, ...word.split("/")])) {
        if (
          !mayHaveMask(secret) &&
          looksRandom(secret) &&
          this.#earlierMasks.has(maskOf(secret, this.options.maskKey()))
        ) {
          this.remember(secret);
          this.#standIn({ start: 0, end: 0, secret, name: "a secret that is masked elsewhere" });
        }
      }
    }
  }

  /** A quick test for a secret that is known from elsewhere. */
  knowsSecretIn(text: string): boolean {
    return this.#known.findIn(text).length > 0;
  }

  /** What was masked, by name and count; undefined if nothing was. It has no values. */
  report(): string | undefined {
    const names = [...this.#made].sort((a, b) => b[1] - a[1]);
    const listed = names
      .slice(0, MOST_NAMES_REPORTED)
      .map(([name, count]) => `${shorten(this.text(name), 40)} (${count})`);
    const more = names.length - listed.length;
    const total = names.reduce((sum, [, count]) => sum + count, 0);
    return total
      ? `Masked ${plural(total, "secret")}: ${listed.join(", ")}${more ? `, and ${plural(more, "more name")}` : ""}.`
      : undefined;
  }

  #mask(text: string, subject: SearchedText, part: Surroundings["part"], side: ExchangeSide, isForm = false): string {
    const { redact } = this.options;
    if (redact === false || !text) return text;
    const listed = extraNamesIn(redact);
    const extra = isForm ? { ...listed, body: [...(listed.body ?? []), ...this.#passwordInputs] } : listed;
    const where = { part, isResponse: side === "response", extra, wasSent: this.#wasSent };
    const named = findSecrets(text, subject, where, (inner) => [...findByShape(inner), ...this.#known.findIn(inner)]);
    for (const { secret, staysHere } of named) {
      if (staysHere) continue;
      this.remember(secret);
      if (side === "request" && secret.length <= LONGEST_LABEL)
        dropOldest(this.#sent.add(secret), LIMITS.rememberedSecrets);
    }
    return replaceSpans(text, named, (finding) => this.#standIn(finding));
  }

  #standIn({ secret, name, type }: Finding): string {
    const mask = this.#sameAs.get(secret) ?? maskOf(secret, this.options.maskKey(), type);
    if (name !== undefined && !this.#counted.has(mask) && this.#counted.size < LIMITS.countedSecrets) {
      this.#counted.add(mask);
      this.#made.set(name, (this.#made.get(name) ?? 0) + 1);
    }
    const jwt = parseJwt(secret);
    return jwt
      ? formatJwt({ ...jwt, claims: this.body(jwt.claims, "application/json", "response"), signature: mask })
      : mask;
  }
}

/** For output that is masked even if the config turns masking off for the recorder. */
export function alwaysMasking(redact: MaskOptions["redact"], maskKey: () => Buffer): Masker {
  return new Masker({ redact: redact || true, maskKey });
}
