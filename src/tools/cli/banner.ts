import { networkInterfaces } from "node:os";
import { urlOf } from "../../core/messages/http/address.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import { type Entry, isUsable, requestHeadersOf } from "../../core/model/har/entry.js";
import { summarizeUnusable } from "../../core/model/har/report.js";
import { firstPage } from "../../core/pipeline/rewrite/origin-map.js";
import { plural, printable } from "../../core/util/text.js";
import type { Runtime } from "../../node/server/runtime.js";
import type { Snapshot } from "../../node/server/snapshot.js";
import { displayPath } from "../../node/util/files.js";
import { shellCommand } from "../../node/util/shell.js";
import { networkUrls } from "./network.js";
import type { Streams } from "./terminal.js";

function firstToTry({ archive, origins }: Snapshot): Entry | undefined {
  const gets = archive.entries.filter((entry) => entry.method === "GET" && !entry.websocket && isUsable(entry));
  const onMain = gets.filter((entry) => entry.address.host === origins.main?.host);
  return firstPage(onMain) ?? onMain[0] ?? gets[0];
}

/** The recorded URL that a browser should open. */
export function startUrl({ snapshots, url }: Runtime): string {
  const entry = firstToTry(snapshots.current);
  return entry ? urlOf(entry.address) : `${url}/`;
}

/** A query with a secret in it is left out, since a mask in its place would be no better. */
function withoutSecrets(url: string, entry: Entry | undefined, masker: Masker): string {
  const masked = masker.url(url, entry ? requestHeadersOf(entry) : {});
  return masked === url ? url : masked.replace(/[?#].*/s, "");
}

function missesGo({ settings }: Snapshot): string {
  const where = settings.proxy
    ? `go to ${settings.proxy.origin}`
    : settings.passthrough
      ? "go to the host that they name"
      : "get a 404 that says why";
  return where + (settings.record ? `, and are recorded in ${displayPath(settings.record)}` : "");
}

/** What the banner offers to a person at the terminal. */
export interface Links {
  /** The browser's command line, up to its URL. */
  readonly chrome: readonly string[];
  readonly editor: string;
}

export function printBanner(runtime: Runtime, links: Links | undefined, { out, err }: Streams): void {
  const { masker } = runtime;
  const snapshot = runtime.snapshots.current;
  const { entries } = snapshot.archive;
  const usable = entries.filter(isUsable).length;
  const names = snapshot.baseFiles.map((file) => file.name);
  const from = names.length ? ` from ${names.length > 3 ? plural(names.length, "file") : names.join(", ")}` : "";
  const count =
    usable === entries.length
      ? plural(usable, "entry", "entries")
      : `${usable} of ${plural(entries.length, "entry", "entries")}`;
  const lines = [`Replaying ${count}${printable(from)} at ${out.paint("bold", runtime.url)}`];
  const row = (label: string, text: string): unknown =>
    lines.push(`  ${out.paint("dim", label.padEnd(8))} ${printable(text)}`);
  const entry = firstToTry(snapshot);
  const path = entry ? withoutSecrets(entry.address.path + entry.address.search, entry, masker) : "/";
  const { host, auth } = snapshot.settings;
  const network = networkUrls(host, runtime.url, networkInterfaces);
  for (const url of network ?? []) row("Network", url + path);
  if (network?.length === 0) row("Network", "this machine has no address that another device can reach");
  if (links) {
    row(
      "Try",
      `${runtime.url}${path}${snapshot.origins.main ? `  (stands for ${urlOf({ ...snapshot.origins.main, path: "", search: "" })})` : ""}`,
    );
    row("Inspect", `${runtime.url}/__replay/`);
    row("Edit", links.editor);
    if (snapshot.settings.configFile) row("Config", displayPath(snapshot.settings.configFile));
    const { app } = snapshot.settings;
    if (app) row("App", typeof app === "string" ? displayPath(app) : app.origin);
    if (snapshot.settings.scenario) row("Scenario", snapshot.settings.scenario);
    row("Misses", missesGo(snapshot));
  }
  if (usable < entries.length) row("Left out", summarizeUnusable(entries));
  if (links) {
    const { open } = snapshot.settings;
    const start = withoutSecrets(typeof open === "string" ? open : startUrl(runtime), entry, masker);
    lines.push(
      "",
      open
        ? "To open Chrome on the real URLs yourself, run:"
        : "To browse the real URLs, HTTPS included, add --open, or run:",
      `  ${printable(shellCommand([...links.chrome, start]))}`,
      "",
    );
  }
  out.line(lines.join("\n"));
  if (network && !auth)
    err.warn(`With --host ${host}, anyone on the network can read the recording. Add --auth <user:password>.`);
}
