import type { IncomingMessage, ServerResponse } from "node:http";
import path from "node:path";
import type { Config } from "./config/schema.js";
import { loadSettings } from "./config/settings.js";
import { serveEmbedded } from "./net/middleware.js";
import { Runtime } from "./server/runtime.js";
import type { Verification } from "./util/listings.js";
import { SILENT } from "./util/reporter.js";

export type { PluginReply, PluginRequest } from "./rules/plugins.js";
export type { Verification };

/** The config's keys. They win over those in `config`, and their paths are relative to the working directory. */
export type ReplayOptions = Config & {
  /** A config file to read. None is read unless it is named here. */
  config?: string | undefined;
};

export interface Replay {
  /** Rewinds every sequence and rule, and clears the journal. */
  reset(): void;
  /** What has missed, and which of the rules' `expect` are not met, since the start or the last reset. */
  verify(): Verification;
  /** Releases every socket, file and watcher. Rejects if answers that were recorded could not be saved. */
  close(): Promise<void>;
}

export interface ReplayServer extends Replay {
  /** Such as `http://localhost:8080`. It is both the site's address and the proxy's. */
  readonly url: string;
}

export interface ReplayMiddleware extends Replay {
  (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void;
}

async function start({ config, ...overrides }: ReplayOptions, embedded: boolean): Promise<Runtime> {
  const source = {
    configFile: config === undefined ? undefined : path.resolve(config),
    overrides,
    folder: process.cwd(),
  };
  return Runtime.start({ source, settings: loadSettings(source), reporter: SILENT, embedded });
}

function handleOn(runtime: Runtime): Replay {
  return { reset: () => runtime.reset(), verify: () => runtime.verify(), close: () => runtime.close() };
}

/** Starts a server on a port of its own. */
export async function createReplayServer(options: ReplayOptions = {}): Promise<ReplayServer> {
  const runtime = await start(options, false);
  return { url: runtime.url, ...handleOn(runtime) };
}

/** A middleware for Express, Vite or webpack. A miss calls `next()`. */
export async function replayMiddleware(options: ReplayOptions = {}): Promise<ReplayMiddleware> {
  const runtime = await start(options, true);
  function middleware(request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void {
    serveEmbedded(runtime.dispatcher, request, response).then((answered) => answered || next(), next);
  }
  return Object.assign(middleware, handleOn(runtime));
}
