import type { IncomingMessage, ServerResponse } from "node:http";
import type { Har, ReplayMessage, ReplayOptions, ReplayRule } from "./library/options.js";
import { type Replay, start } from "./library/replay.js";
import { serveEmbedded } from "./node/net/middleware.js";

export type { PluginReply, PluginRequest } from "./core/config/rules/plugins.js";
export type {
  EntryUse as ReplayEntry,
  ExchangeDetail as ReplayedRequestDetail,
  ExchangeListing as ReplayedRequest,
  Verification,
} from "./core/util/listings.js";
export type { Har, Replay, ReplayMessage, ReplayOptions, ReplayRule };

export interface ReplayServer extends Replay {
  /** Such as `http://localhost:8080`. It is both the site's address and the proxy's. */
  readonly url: string;
}

export interface ReplayMiddleware extends Replay {
  (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void;
}

/** Starts a server on a port of its own. */
export async function createReplayServer(options: ReplayOptions = {}): Promise<ReplayServer> {
  const { runtime, replay } = await start(options, false);
  return { url: runtime.url, ...replay };
}

/** A middleware for Express or webpack. A miss calls `next()`. */
export async function replayMiddleware(options: ReplayOptions = {}): Promise<ReplayMiddleware> {
  const { runtime, replay } = await start(options, true);
  function middleware(request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void {
    serveEmbedded(runtime.dispatcher, request, response).then((sendMiss) => sendMiss && next(), next);
  }
  return Object.assign(middleware, replay);
}
