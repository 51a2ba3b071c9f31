import { cookiesIn, type Headers } from "../../../core/messages/http/headers.js";
import type { LiveTarget } from "../../../core/messages/http/live-target.js";
import { type ReplayRequest, replaceSearch } from "../../../core/messages/http/request.js";
import { discard, type ReplayResponse } from "../../../core/messages/http/response.js";
import { gatherResponse } from "../../../core/messages/http/whole-body.js";
import { mayHaveMask, templateOf } from "../../../core/messages/mask/mask.js";
import type { Entry } from "../../../core/model/har/entry.js";
import { readResponse } from "../../../core/model/har/response.js";
import type { Binding } from "../../../core/model/match/values/binding.js";
import { dropOldest } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { before } from "../../../core/util/text.js";
import type { UpstreamClient } from "../../net/upstream/client.js";
import { requestToSend, type UpstreamRequest } from "../upstream-request.js";
import {
  counterpartOf,
  masksIn,
  mayHaveTokens,
  textOfResponse,
  tokensSentBack,
  tokensSentIn,
  withTokens,
} from "./token-text.js";
import type { Users } from "./users.js";

/** Of the tokens in one request or response. */
const MOST_TOKENS = 20;

/** A request as the live server is to get it, and the cookies that the server set on the way to its tokens. */
export interface WithLiveTokens {
  readonly request: ReplayRequest;
  readonly target: LiveTarget;
  readonly cookies: Headers;
}

const recordedTextOf = (entry: Entry): Promise<string> => readResponse(entry).then(textOfResponse, () => "");

const isMaskedCsrfCookie = (cookie: string): boolean =>
  /[cx]srf/i.test(before(cookie, "=")) && mayHaveMask(cookie) && !/;\s*httponly/i.test(cookie);

function withCookies(header: string | undefined, set: Headers): string | undefined {
  const jar = new Map([...cookiesIn(header), ...set.flatMap(([, value]) => cookiesIn(before(value, ";")))]);
  return set.length ? [...jar].map((cookie) => cookie.join("=")).join("; ") : header;
}

/** The responses of earlier runs have tokens that were good only for their own sessions. This gets the client live ones. */
export class EarlierTokens {
  readonly #sentBack: readonly string[];
  readonly #withSentBack = new Set<Entry>();
  /** A page's script copies such a cookie into a header, so there is no mask to know it by. */
  readonly #csrfCookies = new Map<Entry, string>();
  /** The replayed reads that have tokens of which none has been sent back yet, each with the request that got it. */
  readonly #replayed = new Map<Entry, UpstreamRequest>();

  constructor(
    earlierEntries: readonly Entry[],
    private readonly client: UpstreamClient,
    private readonly users: Users,
  ) {
    this.#sentBack = tokensSentBack(earlierEntries);
  }

  /** Whether a read must go live, since a recorded write sent back one of its tokens, or the client lacks its CSRF cookie. */
  isNeededLive(entry: Entry, { headers }: ReplayRequest): boolean {
    const name = this.#csrfCookies.get(entry);
    const lacksCookie = name !== undefined && !cookiesIn(headers.cookie).some(([own]) => own === name);
    return lacksCookie || this.#withSentBack.has(entry);
  }

  /** Looks at a recorded response that is about to be replayed. */
  inspect(upstream: UpstreamRequest, entry: Entry, response: ReplayResponse): void {
    const text = textOfResponse(response);
    const [, cookie] =
      response.headers.find(([name, value]) => name === "set-cookie" && isMaskedCsrfCookie(value)) ?? [];
    if (cookie) this.#csrfCookies.set(entry, before(cookie, "="));
    if (this.#sentBack.some((token) => text.includes(token))) this.#withSentBack.add(entry);
    else if (mayHaveTokens(text)) {
      this.#replayed.delete(entry);
      this.#replayed.set(entry, upstream);
      dropOldest(this.#replayed, LIMITS.pagesWithTokens);
    }
  }

  /** The tokens of a live response that stand for an entry's masks, so that requests with them match the recorded ones. */
  async bindingsBetween(entry: Entry, live: ReplayResponse): Promise<Binding[]> {
    const [recorded, liveText] = [await recordedTextOf(entry), textOfResponse(live)];
    return [...new Set(masksIn(recorded))].slice(0, MOST_TOKENS).flatMap((standIn): Binding | [] => {
      const asked = counterpartOf(standIn, recorded, liveText);
      const [mask = standIn] = templateOf(standIn)?.masks ?? [];
      const evidence = "live-token";
      // Under this name it is never written into a response, which may go to another client.
      const field = { kind: "credential", field: "response", name: "secret" } as const;
      return asked ? { ...field, asked, recorded: mask, evidence, term: "takeover" } : [];
    });
  }

  /** If a request has a token from a replayed page, that page is asked for now, and its live token is sent. */
  async forSending(upstream: UpstreamRequest): Promise<WithLiveTokens> {
    let sending: WithLiveTokens = { request: requestToSend(upstream), target: upstream.target, cookies: [] };
    let tokens = this.#replayed.size ? tokensSentIn(upstream.request).slice(0, MOST_TOKENS) : [];
    for (const [entry, page] of [...this.#replayed].reverse()) {
      if (!tokens.length) break;
      const recorded = await recordedTextOf(entry);
      const given = tokens.filter((token) => recorded.includes(token));
      tokens = tokens.filter((token) => !given.includes(token));
      if (given.length) sending = await this.#withTokensOf(page, recorded, given, sending);
    }
    return sending;
  }

  async #withTokensOf(
    page: UpstreamRequest,
    recorded: string,
    tokens: readonly string[],
    sending: WithLiveTokens,
  ): Promise<WithLiveTokens> {
    const pageRequest = requestToSend(page);
    const isSameHost = page.target.host === sending.target.host;
    if (isSameHost) pageRequest.headers.cookie = sending.request.headers.cookie;
    const live = await gatherResponse(await this.client.ask(pageRequest, page.target, page.settings));
    discard(live);
    this.users.learn(live, pageRequest.headers);
    const liveText = textOfResponse(live);
    const liveTokens = new Map(tokens.map((token) => [token, counterpartOf(token, recorded, liveText) ?? token]));
    const cookies = isSameHost ? live.headers.filter(([name]) => name === "set-cookie") : [];
    const request = { ...sending.request };
    replaceSearch(request, sending.target.search);
    const swapped = withTokens(request, liveTokens);
    swapped.headers.cookie = withCookies(swapped.headers.cookie, cookies);
    return {
      request: swapped,
      target: { ...sending.target, search: swapped.address.search },
      cookies: [...sending.cookies, ...cookies],
    };
  }
}
