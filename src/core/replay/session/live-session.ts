import { cookieNameIn, type Headers, valuesOf } from "../../messages/http/headers.js";
import { dropOldest } from "../../util/data.js";

/** More than a browser keeps for one site. */
const MOST_COOKIES = 200;

/** What a client has from a live server. */
export class LiveSession {
  isSignedIn = false;
  readonly #cookies = new Set<string>();

  noteCookies(headers: Headers): void {
    for (const cookie of valuesOf(headers, "set-cookie")) this.#cookies.add(cookieNameIn(cookie));
    dropOldest(this.#cookies, MOST_COOKIES);
  }

  /** Whether a recorded `Set-Cookie` would take the place of one that the live server knows. */
  isUndoneBy(setCookie: string): boolean {
    return this.isSignedIn && this.#cookies.has(cookieNameIn(setCookie));
  }
}
