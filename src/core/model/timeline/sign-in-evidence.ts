// The one classifier of sign-ins. Replay and the recorder each say what they know of the client.

import { type Field, isInBody, plainValueOf, shortNameOf } from "../../messages/formats/fields.js";
import { looksRandom } from "../../messages/formats/values/randomness.js";
import type { BareRequest } from "../../messages/http/request.js";
import { mayHaveMask } from "../../messages/mask/mask.js";
import { kindOfName } from "../../messages/mask/names.js";
import { inlineArgumentsOf } from "../../messages/protocols/rpc/graphql-arguments.js";
import { wordsOf } from "../../util/text.js";
import type { RequestMeaning } from "./traffic.js";

export type SignInEvidence =
  /** `POST /login` with a name and a password. */
  | "password"
  /** `POST /token` with `grant_type`, which got a token. */
  | "oauth"
  /** `POST /auth/refresh`, or a form with `do=login`, which got a session. */
  | "words"
  /** `GET /enter?token=…` from an email, which gave a visitor a session. */
  | "secret-link"
  /** A visitor got a token here before, and then used it as a credential. */
  | "proven-path"
  /** A user changed a password, and got a new session for the old one. */
  | "renewal"
  /** `POST /users` with a password and a 201, which may only have made an account. */
  | "maybe-password"
  /** `POST /keys` got a token, which may be no session. */
  | "maybe-session";

export interface SignInExchange extends Omit<BareRequest, "body"> {
  readonly meaning: RequestMeaning;
  readonly status: number;
  /** Whether the response gives out a token, a code or a session cookie. */
  readonly isGranted: boolean;
}

export interface SignInContext {
  /** `maybe` after a sign-in that gave no session which the recording shows. Browsers leave cookies out of a HAR. */
  readonly isSignedIn: boolean | "maybe";
  /** Whether it has no credentials at all. */
  readonly isVisitor: boolean;
  /** Whether someone has signed in at this endpoint. */
  readonly isAtDoor: boolean;
  isProvenPath?(): boolean;
}

const SIGN_IN_WORD =
  /(?:^| )(?:log ?in|sign ?in|auth|authenticate|authorize|oauth\d?|sso|callback|tokens?|sessions?|refresh)(?: |$)/;

const isPassword = (field: Field): boolean => kindOfName(shortNameOf(field)) === "password";

/** A value that is written into a GraphQL document counts like a variable. */
function withInlineValues(fields: readonly Field[]): readonly Field[] {
  return fields.flatMap((field) =>
    field.isDocument
      ? inlineArgumentsOf(field).map(({ name, text }): Field => ({ location: field.location, name, value: text }))
      : field,
  );
}

export const hasPassword = (fields: readonly Field[]): boolean => withInlineValues(fields).some(isPassword);

/** What a sign-in says of who it is for, such as an email address. */
export const namesIn = (fields: readonly Field[]): string[] =>
  typedValuesIn(withInlineValues(fields).filter((field) => !isPassword(field) && field.name !== "operationName"));

/** Whether a sign-in has another name in the place of a recorded one. Flags and URLs name no one. */
export function isForSomeoneElse(sent: readonly Field[], recorded: readonly Field[]): boolean {
  const [own, others] = [sent, recorded].map((fields) =>
    namesIn(fields)
      .filter((name) => !/^(?:true|false|null|on|\d?|https?:.*|\/.*)$/.test(name))
      .map((name) => name.toLowerCase()),
  ) as [string[], string[]];
  return own.some((name) => !others.includes(name)) && others.some((name) => !own.includes(name));
}

/** The body's values that a person may have typed: neither tokens nor masks. */
export function typedValuesIn(fields: readonly Field[]): string[] {
  return fields
    .filter(isInBody)
    .map(plainValueOf)
    .filter((value) => !looksRandom(value) && !mayHaveMask(value));
}

/** Whether it follows a link with a secret in it, as from an email or from another site's sign-in. */
export function followsSecretLink(method: string, fields: readonly Field[]): boolean {
  return method === "GET" && fields.some((field) => kindOfName(shortNameOf(field)) && looksRandom(plainValueOf(field)));
}

/** Whether its words ask to be let in. With a token of its own, a request only makes a thing, such as a key. */
function saysSignIn({ address, headers, meaning: { name, fields } }: SignInExchange): boolean {
  // Where one URL serves everything, the form says what it is for, as in `do=login`.
  const isAction = (field: Field): boolean =>
    field.location === "form" && /^(?:log|sign)[ _-]?in$/i.test(plainValueOf(field));
  if (!headers.authorization && fields.some(isAction)) return true;
  const words = wordsOf(`${address.path.split("/").slice(-2).join(" ")} ${name}`).join(" ");
  const isSignedIn =
    /^bearer /i.test(headers.authorization ?? "") && !/refresh|log ?in|sign ?in|access tokens/.test(words);
  return SIGN_IN_WORD.test(words) && !isSignedIn;
}

/** A user who is signed in sends a password elsewhere only to change it, or to give it to someone. */
function byPassword(exchange: SignInExchange, context: SignInContext): SignInEvidence | undefined {
  const { method, headers, status, isGranted, meaning } = exchange;
  const passwords = withInlineValues(meaning.fields).filter(isPassword);
  const saysWho = passwords.length === 1 && namesIn(meaning.fields).some(Boolean);
  const isInside = !context.isAtDoor && (context.isSignedIn === "maybe" ? !saysWho : context.isSignedIn);
  if (isGranted && isInside && !saysWho) return headers.authorization ? undefined : "renewal";
  if (isGranted) return headers.authorization ? undefined : "password";
  // A server may let a visitor's own cookie in, and give out nothing new.
  const hasOldAndNew = new Set(passwords.map(({ value }) => value)).size > 1;
  if (isInside || hasOldAndNew || (method !== "POST" && method !== "GET")) return undefined;
  if (headers.authorization) return /^basic /i.test(headers.authorization) ? "maybe-password" : undefined;
  return status === 201 ? "maybe-password" : "password";
}

function byGrant(exchange: SignInExchange, context: SignInContext): SignInEvidence {
  if (saysSignIn(exchange)) return "words";
  if (context.isVisitor && followsSecretLink(exchange.method, exchange.meaning.fields)) return "secret-link";
  return context.isVisitor && context.isProvenPath?.() ? "proven-path" : "maybe-session";
}

/** Undefined for an exchange that lets no one in. */
export function signInEvidenceOf(exchange: SignInExchange, context: SignInContext): SignInEvidence | undefined {
  const { status, isGranted, meaning } = exchange;
  if (status >= 400) return undefined;
  if (isGranted && meaning.fields.some(({ name }) => name === "grant_type")) return "oauth";
  const sendsPassword = withInlineValues(meaning.fields).some(
    (field) => isPassword(field) && (field.value === undefined || plainValueOf(field)),
  );
  return (
    (sendsPassword ? byPassword(exchange, context) : undefined) ?? (isGranted ? byGrant(exchange, context) : undefined)
  );
}
