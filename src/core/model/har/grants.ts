import { claimsOf } from "../../messages/formats/values/jwt.js";
import { timeIn } from "../../messages/formats/values/time.js";
import { cookieNameIn, getHeader, type Headers, valuesOf, withoutHeaders } from "../../messages/http/headers.js";
import { hasPlainMask, mayHaveMask, templateOf } from "../../messages/mask/mask.js";
import { kindOfName } from "../../messages/mask/names.js";
import { numberOf } from "../../util/data.js";
import type { Grant } from "./entry.js";

// The tokens, codes and session cookies that a response gives out.

const TOKEN_FIELD =
  /"(?:(?:access|auth|id|session|bearer)[_-]?token|token|jwt|session[_-]?id)"\s*:\s*"([^"]+)"|(?:^|[?#&])(?:access_token|code)=([^&]+)/gi;
/** A token that is about to expire would do so on its way. */
const MARGIN_MS = 30_000;

/** Those of JWT and OpenID Connect, and then Keycloak's, Cognito's and Entra's own. */
const CLAIMS_OF_ONE_SIGN_IN = new Set(
  "jti nonce sid at_hash c_hash amr iat exp nbf session_state origin_jti event_id uti rh aio".split(" "),
);

export const SESSION_COOKIE = /sess|sid$|auth|token|jwt|login|user|identity/i;

/** No script can have set these, so they are the server's own means of knowing who asks. */
export function httpOnlyCookiesIn(headers: Headers): string[] {
  return valuesOf(headers, "set-cookie").flatMap((value) => (/;\s*httponly/i.test(value) ? cookieNameIn(value) : []));
}

/** A JWT's claims, apart from those that change at each sign-in. One subject in two organisations is two users. */
export function subjectOf(token: string): string | undefined {
  const claims = claimsOf(token);
  const lasting = Object.entries(claims).filter(
    ([name, claim]) => !CLAIMS_OF_ONE_SIGN_IN.has(name) && !kindOfName(name) && timeIn(String(claim)) === undefined,
  );
  return claims.sub && !mayHaveMask(JSON.stringify(lasting)) ? JSON.stringify(lasting.sort()) : undefined;
}

export function tokensIn(headers: Headers, body: string): string[] {
  const cookies = headers.flatMap(([name, value]) => {
    const [, cookie = "", given] = (name === "set-cookie" && /^([^=]+)=([^;]+)/.exec(value)) || [];
    return given && (SESSION_COOKIE.test(cookie) || /;\s*httponly/i.test(value)) && !/[cx]srf/i.test(cookie)
      ? given
      : [];
  });
  const texts = [body, getHeader(headers, "location") ?? ""];
  return [
    ...cookies,
    ...texts.flatMap((text) => [...text.matchAll(TOKEN_FIELD)].map((found) => found[1] ?? found[2] ?? "")),
  ];
}

/** One word, or several with small numbers among them. */
function isPlainText(token: string): boolean {
  const isWord = (piece: string): boolean => /^(?:\p{Lu}?\p{Ll}{1,12}|\p{Lu}{1,6})\p{P}?$/u.test(piece);
  return token.split(" ").every((piece, index) => isWord(piece) || (index > 0 && /^\d{1,4}$/.test(piece)));
}

function expiryOf(tokens: readonly string[], body: string, sentAt: number): number {
  if (tokens.some((token) => mayHaveMask(token) || hasPlainMask(token))) return 0;
  const expiries = tokens.map((token) => 1000 * (numberOf(claimsOf(token).exp) ?? Infinity));
  const seconds = /"expires_?in"\s*:\s*"?(\d+)/i.exec(body)?.[1];
  return Math.min(...expiries, seconds ? sentAt + 1000 * Number(seconds) : Infinity) - MARGIN_MS;
}

export function grantIn(headers: Headers, body: string, sentAt: number): Grant | undefined {
  const tokens = tokensIn(headers, body).slice(0, 20);
  if (!tokens.length) return undefined;
  return {
    until: expiryOf(tokens, body, sentAt),
    masks: tokens.flatMap((token) => templateOf(token)?.masks ?? []),
    subject: tokens.map(subjectOf).find(Boolean),
    isOnlyWords: !tokensIn(headers, "").length && tokens.every(isPlainText),
    isOnlyCookies: !tokensIn(withoutHeaders(headers, "set-cookie"), body).length,
  };
}
