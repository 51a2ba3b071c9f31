import { PassThrough } from "node:stream";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import { NO_STORE, type ReplayResponse } from "../../core/messages/http/response.js";
import { LIVE_RELOAD_PATH, ownScript } from "../../core/pipeline/rewrite/page-scripts.js";
import { once } from "../../core/util/lazy.js";
import { statOf } from "../overlay/local-file.js";
import { signatureOf } from "../util/files.js";
import type { LoggedExchange } from "./exchange.js";
import type { Journal } from "./journal.js";

const MOST_FILES = 100_000;

/** Tells open pages to reload, and how many guesses and misses there have been. The channel is on every host, so it says no more. */
export class LiveReload {
  readonly #channels = new Set<PassThrough>();
  readonly #asked = new Set<string>();
  /** The files that pages know of already, each with its signature. */
  readonly #written = new Map<string, string>();
  #change: { isAnnounced: boolean } | undefined;
  readonly #script = once(() => ownScript("live-reload"));
  readonly #badge = once(() => ownScript("badge"));
  /** Lets a page that connects late, or after a restart, learn that it missed a change. */
  #version = Date.now();

  constructor(
    private readonly journal: Pick<Journal, "totals" | "listeners">,
    private readonly serverUrl: () => string,
  ) {}

  script(withBadge: boolean): string {
    const badge = withBadge ? this.#badge()({ link: `${this.serverUrl()}/__replay/`, ...this.#totals }) : "";
    return this.#script()({ path: LIVE_RELOAD_PATH, version: String(this.#version) }, badge);
  }

  /** Only a file that some request led to is worth a reload. */
  noteAsked(files: readonly string[]): void {
    for (const file of this.#asked.size < MOST_FILES ? files : []) this.#asked.add(file);
  }

  /** Which URL a new override is for can't be told from the requests so far, so each change to one counts. */
  fileChanged(file: string, isOverride: boolean): void {
    if (this.#written.get(file) === signatureOf(statOf(file))) return;
    this.#written.delete(file);
    if (isOverride || this.#asked.has(file)) this.announce(file.endsWith(".css"));
  }

  announce(stylesOnly = false): void {
    if (this.#change) {
      this.#change.isAnnounced = true;
      return;
    }
    this.#version++;
    for (const channel of this.#channels) channel.write(this.#event(stylesOnly));
  }

  /** Pages reload once, when the work is done. It lists the files that it wrote, so the watcher's word of them is no news. */
  async asOneChange<T>(work: (written: string[]) => Promise<T>): Promise<T> {
    const change = { isAnnounced: false };
    const written: string[] = [];
    this.#change = change;
    try {
      return await work(written);
    } finally {
      this.#change = undefined;
      for (const file of written) this.#written.set(file, signatureOf(statOf(file)));
      if (written.length || change.isAnnounced) this.announce();
    }
  }

  connect({ headers, address }: ReplayRequest): ReplayResponse {
    const channel = new PassThrough();
    this.#channels.add(channel.on("close", () => this.#channels.delete(channel)));
    this.journal.listeners.add(this.#tellTotals);
    const known = headers["last-event-id"] ?? new URLSearchParams(address.search).get("version");
    channel.write(`retry: 500\n\n${known && known !== String(this.#version) ? this.#event(false) : ""}`);
    if (this.#totals.miss || this.#totals.nearest) channel.write(this.#totalsEvent());
    return { status: 200, source: "rule", headers: [["content-type", "text/event-stream"], NO_STORE], body: channel };
  }

  get #totals(): { nearest: number; miss: number } {
    return { nearest: this.journal.totals.nearest, miss: this.journal.totals.miss };
  }

  #totalsEvent(): string {
    return `event: totals\ndata: ${JSON.stringify(this.#totals)}\n\n`;
  }

  readonly #tellTotals = (exchange?: LoggedExchange): void => {
    if (exchange?.source !== "miss" && exchange?.source !== "nearest") return;
    for (const channel of this.#channels) if (!channel.writableNeedDrain) channel.write(this.#totalsEvent());
  };

  #event(stylesOnly: boolean): string {
    return `${stylesOnly ? "event: styles\n" : ""}id: ${this.#version}\ndata: reload\n\n`;
  }
}
