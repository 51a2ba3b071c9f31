import type { EventEmitter } from "node:events";
import { existsSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import path from "node:path";
import type { Config } from "../core/config/schema.js";
import { hostnameOf, urlOf } from "../core/messages/http/address.js";
import { alwaysMasking } from "../core/messages/mask/masker.js";
import { localUrlsFor } from "../core/pipeline/rewrite/page-scripts.js";
import { dataOf } from "../core/util/data.js";
import { messageOf } from "../core/util/errors.js";
import { once } from "../core/util/lazy.js";
import type { Reporter } from "../core/util/reporter.js";
import { before, decodeEscapes, printable, printableLines } from "../core/util/text.js";
import { CONFIG_NAME, usualConfigFiles } from "../node/config/file.js";
import { serveEmbedded } from "../node/net/middleware.js";
import type { ReplayOptions } from "./options.js";
import { type Started, start } from "./replay.js";
import { serveSockets } from "./vite-sockets.js";

/** As much of Vite's dev and preview servers as is used, so that its types need not be installed. */
interface ViteServer extends Closable {
  readonly middlewares: {
    use(
      handler: (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => void,
    ): unknown;
  };
  readonly httpServer: Pick<EventEmitter, "on" | "off" | "prependListener" | "listeners"> | null;
  readonly config: {
    readonly root: string;
    readonly base?: string;
    readonly publicDir: string;
    readonly build: { readonly outDir: string };
    readonly logger: { warn(message: string): void; info?(message: string): void };
  };
  readonly ws?: Closable;
}

interface Closable {
  close?(): Promise<void>;
}

function alsoOnClose(closable: Closable, stop: () => Promise<void>): void {
  const { close } = closable;
  if (close) closable.close = () => Promise.all([close.call(closable), stop()]).then(() => {});
}

export interface ReplayPlugin {
  name: string;
  apply: "serve";
  configureServer(server: ViteServer): Promise<() => void>;
  configurePreviewServer(server: ViteServer): Promise<() => void>;
  transformIndexHtml(): { tag: string; children: string; injectTo: "head-prepend" }[];
  closeBundle(): Promise<void>;
}

/** Pages, code and the project's own files are Vite's, though the recording has its own of those. */
function isVites({ method, headers, url = "" }: IncomingMessage, base: string, folders: readonly string[]): boolean {
  const whole = decodeEscapes(before(url, "?"));
  if (whole.startsWith("/__replay") || (method !== "GET" && method !== "HEAD")) return false;
  const pathname = whole.startsWith(base) ? whole.slice(base.length - 1) : whole;
  const destination = headers["sec-fetch-dest"];
  const accept = headers.accept ?? "";
  // A script may ask for HTML too, as htmx and Turbo do.
  const isPageOrCode = destination
    ? /^(?:document|i?frame|script|style|\w*worker)$/.test(destination)
    : accept.startsWith("text/html");
  const isOwnFile = /\.\w+$|^\/$/.test(pathname) && folders.some((folder) => existsSync(path.join(folder, pathname)));
  return isPageOrCode || isOwnFile || accept.startsWith("text/x-vite") || /^\/(?:@|node_modules\/|__)/.test(pathname);
}

/** The calls that missed, and were passed on in case Vite or another plugin has something for them. */
const missed = new WeakMap<IncomingMessage, { readonly url: string | undefined; sendMiss(): void }>();

/** Vite responds to what it doesn't know with the app's page. By now it has changed the URL to that page's. */
function keepPageFromMisses({ middlewares }: ViteServer): void {
  middlewares.use((request, _response, next) => {
    const miss = missed.get(request);
    return miss && request.url?.endsWith(".html") && !miss.url?.includes(".html") ? miss.sendMiss() : next();
  });
}

function reporterFor({ logger }: ViteServer["config"]): Reporter {
  return {
    info: (message) => logger.info?.(`[server-replay] ${printableLines(message)}`),
    warn: (message) => logger.warn(`[server-replay] ${printableLines(message)}`),
  };
}

/** Serves one Vite server's calls. Returns a function that stops. */
function attach({ runtime, replay }: Started, server: ViteServer, folders: readonly string[]): () => Promise<void> {
  const { middlewares, httpServer, config } = server;
  const reporter = reporterFor(config);
  const masker = alwaysMasking(runtime.snapshots.current.settings.redact, runtime.maskKey);
  runtime.journal.listeners.add((exchange) => {
    if (exchange?.source !== "miss" && exchange?.source !== "nearest") return;
    const { source, method, address, remark = "" } = exchange;
    reporter.warn(printable(`${source} ${method} ${masker.text(urlOf(address))}  ${masker.known(remark)}`));
  });
  const hasProxy = Boolean(dataOf(dataOf(config).server).proxy);
  if (hasProxy && runtime.recorder && !runtime.snapshots.current.settings.proxy)
    reporter.warn("Vite's server.proxy is not used for recording. Name your back end in the plugin's proxy option.");
  const base = config.base?.startsWith("/") ? config.base.replace(/\/?$/, "/") : "/";
  middlewares.use((request, response, next) => {
    const host = String(request.headers.host ?? request.headers[":authority"]).toLowerCase();
    const isForOtherHost = runtime.snapshots.current.origins.behind(hostnameOf(host)) !== undefined;
    if (!isForOtherHost && isVites(request, base, folders)) return next();
    serveEmbedded(runtime.dispatcher, request, response).then((sendMiss) => {
      if (!sendMiss || isForOtherHost) return sendMiss?.();
      missed.set(request, { url: request.url, sendMiss });
      next();
    }, next);
  });
  const stopSockets = httpServer && serveSockets(runtime, httpServer);
  return once(() => {
    stopSockets?.();
    return replay.close().catch((error: unknown) => reporter.warn(messageOf(error)));
  });
}

/**
 * By project, how to stop the replay that is recording. To restart, Vite sets up its new server, often with a new plugin,
 * before it closes the old one, and only one of them can have the file.
 */
const recording = new Map<string, () => Promise<void>>();

/** Vite serves the app and has the port. Collections are on, as they are for the command that shares this config. */
function forVite({ app, host, port, open, ...config }: Config): Config {
  return { collections: true, ...config };
}

/** With no option that says what to replay, the project's config does. */
async function startFor(options: ReplayOptions, config: ViteServer["config"]): Promise<Started> {
  const reporter = reporterFor(config);
  if (Object.entries(options).some(([name, value]) => name !== "export" && value !== undefined))
    return start(options, true, reporter);
  const fallbacks = [...new Set([config.root, "."].flatMap((folder) => usualConfigFiles(folder)))];
  if (!fallbacks.some((file) => existsSync(file)))
    reporter.warn(
      `There is no ${CONFIG_NAME} in ${config.root}. Add one, or name a HAR, as in replay({ har: "app.har" }).`,
    );
  return start(options, true, reporter, { fallbacks, adapt: forVite });
}

/** The recording serves the app's calls and WebSockets, in `vite` and `vite preview`. */
export default function replay(options: ReplayOptions = {}): ReplayPlugin {
  let started: Started | undefined;
  /** For servers that have no `close` to learn of their end from. In a restart, the older one closes first. */
  const stopsWithBundle: (() => Promise<void>)[] = [];

  /** Vite calls the function that this returns once its own middlewares are in place. */
  async function serve(server: ViteServer, folders: readonly string[]): Promise<() => void> {
    const { config } = server;
    await recording.get(config.root)?.();
    started = await startFor(options, config);
    const detach = attach(started, server, folders);
    function stop(): Promise<void> {
      if (recording.get(config.root) === stop) recording.delete(config.root);
      return detach();
    }
    if (started.runtime.recorder) recording.set(config.root, stop);
    server.httpServer?.on("close", stop);
    alsoOnClose(server, stop);
    // Vite 8 restarts without a call to the server's `close`, and in middleware mode it has no HTTP server.
    if (server.ws) alsoOnClose(server.ws, stop);
    if (!server.close) stopsWithBundle.push(stop);
    return () => keepPageFromMisses(server);
  }

  return {
    name: "server-replay",
    apply: "serve",
    configureServer: (server) => serve(server, [server.config.root, server.config.publicDir].filter(Boolean)),
    configurePreviewServer: (server) => serve(server, [path.resolve(server.config.root, server.config.build.outDir)]),
    transformIndexHtml: () =>
      started
        ? [
            {
              tag: "script",
              children: localUrlsFor(started.runtime.snapshots.current.origins),
              injectTo: "head-prepend",
            },
          ]
        : [],
    closeBundle: async () => stopsWithBundle.shift()?.(),
  };
}
