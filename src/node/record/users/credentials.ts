import { cookiesIn } from "../../../core/messages/http/headers.js";
import type { RequestHeaders } from "../../../core/messages/http/request.js";
import type { MaskOptions } from "../../../core/messages/mask/masker.js";
import { isCredentialHeader } from "../../../core/messages/mask/names.js";
import { SESSION_COOKIE } from "../../../core/model/har/grants.js";

/** These go with a credential, or change with each request, but don't say who asks. */
const SAYS_NO_ONE = /[cx]srf|authenticity|signature|hmac|security-token|^proxy-|idempotency|websocket/;
const SIGNED_PARTS =
  /\b(?:\w*(?:signature|nonce|timestamp|hash|headers)|ts|mac|response|nc|uri|created|expires)="?[^,"]*"?/gi;

/** A header or a cookie that says who asks. */
export interface Credential {
  readonly isCookie: boolean;
  readonly name: string;
  readonly value: string;
}

/** `serverCookies` are those that a server set as `HttpOnly`, or at a sign-in. Without any, a cookie's name must do. */
export function credentialsIn(
  headers: RequestHeaders,
  redact: MaskOptions["redact"],
  serverCookies: ReadonlySet<string>,
): Credential[] {
  const own = Object.entries(headers).filter(
    ([name, value]) => value && name !== "cookie" && !SAYS_NO_ONE.test(name) && isCredentialHeader(name, redact),
  );
  const all = cookiesIn(headers.cookie).filter(([name, value]) => value && !SAYS_NO_ONE.test(name.toLowerCase()));
  const proven = all.filter(([name]) => serverCookies.has(name));
  const cookies = proven.length ? proven : all.filter(([name]) => SESSION_COOKIE.test(name));
  return [
    ...own.sort().map(([name, value = ""]) => ({ isCookie: false, name, value })),
    ...cookies.sort().map(([name, value]) => ({ isCookie: true, name, value })),
  ];
}

/** Without its scheme, such as `Bearer`. */
export const tokenOf = ({ value }: Credential): string => value.replace(/^\w+ +(?=\S+$)/, "");

/** Without what a signature changes in each request. */
export const lastingPartOf = ({ value }: Credential): string =>
  /Credential=([^/]+)/.exec(value)?.[1] ?? value.replace(SIGNED_PARTS, "");
