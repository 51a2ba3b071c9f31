import fs from "node:fs/promises";
import { readBodyText } from "../../../core/messages/formats/charset.js";
import { digest } from "../../../core/messages/formats/fields.js";
import { typeOfFile } from "../../../core/messages/formats/file-types.js";
import { essenceOf, isHtml } from "../../../core/messages/formats/media-type.js";
import { getHeader } from "../../../core/messages/http/headers.js";
import type { BareRequest } from "../../../core/messages/http/request.js";
import { isNavigation, ownRequest } from "../../../core/messages/http/request.js";
import { batchIn } from "../../../core/messages/protocols/index.js";
import { callsOf } from "../../../core/model/har/batch-calls.js";
import { askingOf, type Entry, isUsable } from "../../../core/model/har/entry.js";
import { entryNamed } from "../../../core/model/har/entry-named.js";
import { readOwnResponse } from "../../../core/model/har/response.js";
import { statusOfFile } from "../../../core/pipeline/sources/local-files.js";
import type { Lookup } from "../../../core/pipeline/sources/lookup.js";
import { type Data, numberOf } from "../../../core/util/data.js";
import { UsageError } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import type { Draft } from "../../../core/util/listings.js";
import { statOf } from "../../overlay/local-file.js";
import type { Controls, Current } from "../controls.js";
import type { LoggedExchange } from "../exchange.js";
import { contentsOf, whenFor } from "../views.js";

/** A request whose response the user wants to change. */
export interface Target {
  readonly asking: BareRequest;
  /** When it was made. */
  readonly time: number;
  /** The entry that serves it, or the nearest. */
  readonly entry: Entry | undefined;
  readonly exchange?: LoggedExchange;
}

async function ofExchange(exchange: LoggedExchange | undefined): Promise<Target> {
  if (!exchange) throw new UsageError("That request is no longer in the journal. Make it again.");
  const [{ bytes, truncated }] = await contentsOf(exchange);
  if (!bytes || truncated) throw new UsageError("The journal no longer has all of that request's body. Make it again.");
  const entry = exchange.match?.entry;
  // At this server's own name, a path may be another recorded host's.
  const address = { ...exchange.address, ...(entry && { scheme: entry.address.scheme, host: entry.address.host }) };
  const headers = { ...exchange.requestHeaders, "content-encoding": undefined };
  const method = exchange.method === "HEAD" ? "GET" : exchange.method;
  return { asking: { method, address, headers, body: bytes }, time: exchange.startedAt, entry, exchange };
}

function ofEntry(whole: Entry, call: number | undefined): Target {
  const entry = (call === undefined ? undefined : callsOf(whole)[call]) ?? whole;
  return { asking: askingOf(entry), time: entry.startedAt, entry };
}

/** `given` is a `ChangeTarget`. */
export async function targetOf({ journal, snapshots }: Controls, given: Data): Promise<Target> {
  const target =
    given.entry === undefined
      ? await ofExchange(journal.get(Number(given.request)))
      : ofEntry(entryNamed(snapshots.current.archive.entries, given.entry), numberOf(given.call));
  if (target.entry?.websocket || target.exchange?.status === 101)
    throw new UsageError("A socket's messages can't be changed here. Use a rule's \"messages\".");
  if (batchIn(ownRequest(target.asking)) && (target.exchange || !target.entry?.call))
    throw new UsageError("This is a batch. To change one of its calls, search for some text of that call's response.");
  return target;
}

export async function lookUpTarget({ pipeline }: Current, { asking, entry }: Target): Promise<Lookup> {
  return pipeline.lookUp({ request: ownRequest(asking), recordedStatus: entry?.status }).withFilesChecked();
}

/** What the client got may have local origins and the server's own scripts in it, which must not go into a file. */
async function sourceOf(target: Target, { files }: Lookup): Promise<{ body: Buffer | undefined; type: string }> {
  const { entry, exchange } = target;
  const recorded = entry && isUsable(entry) ? await readOwnResponse(entry).catch(() => undefined) : undefined;
  const type = recorded
    ? getHeader(recorded.headers, "content-type")
    : exchange?.source === "miss"
      ? undefined
      : getHeader(exchange?.headers ?? [], "content-type");
  const { file } = files;
  if (file)
    return {
      body: (statOf(file.path)?.size ?? 0) <= LIMITS.rewrittenBodyBytes ? await fs.readFile(file.path) : undefined,
      type: type ?? "",
    };
  if (recorded || !exchange) return { body: recorded?.body, type: type ?? "" };
  if (exchange.source === "miss") {
    const { address, headers } = target.asking;
    const guessed = isNavigation(headers) ? "text/html" : (typeOfFile(address.path) ?? "application/json");
    return { body: Buffer.from(guessed.endsWith("json") ? "{}" : ""), type: guessed };
  }
  const [, { bytes, truncated }] = await contentsOf(exchange);
  const mayBeRewritten = isHtml(type) || bytes?.includes("localhost");
  return { body: truncated || mayBeRewritten ? undefined : bytes, type: type ?? "" };
}

/** The status that a request gets, apart from what a rule makes of it. */
function statusOf({ entry, exchange }: Target, { files }: Lookup): number {
  if (files.mapping) return files.mapping.status ?? 200;
  if (entry && isUsable(entry)) return statusOfFile(entry.status);
  return !exchange || exchange.source === "miss" ? 200 : statusOfFile(exchange.status);
}

export async function draftOf(
  current: Current,
  target: Target,
): Promise<Draft & { readonly bytes: Buffer | undefined }> {
  const lookup = await lookUpTarget(current, target);
  const { body, type } = await sourceOf(target, lookup);
  const text = body && body.length <= LIMITS.rewrittenBodyBytes ? readBodyText(body, type)?.text : undefined;
  return {
    status: statusOf(target, lookup),
    body: text ?? null,
    bytes: body,
    mimeType: essenceOf(type),
    when: whenFor(target.asking),
    version: digest(body ?? ""),
  };
}
