import { originOf } from "../../../core/messages/http/address.js";
import { HEADER_NAME } from "../../../core/messages/http/headers.js";
import { alwaysMasking } from "../../../core/messages/mask/masker.js";
import { Archive } from "../../../core/model/archive/archive.js";
import { type Entry, entryUrl, isAsset, isUsable } from "../../../core/model/har/entry.js";
import { UNKNOWN } from "../../../core/model/timeline/effects.js";
import { isRefusalStatus } from "../../../core/model/timeline/sign-ins.js";
import { OriginMap } from "../../../core/pipeline/rewrite/origin-map.js";
import { UsageError, UserError } from "../../../core/util/errors.js";
import { plural, printable, shorten } from "../../../core/util/text.js";
import type { SettingsSource } from "../../../node/config/load-settings.js";
import { currentEntries } from "../../../node/har/read/file.js";
import { readWhole } from "../../../node/har/write/embed.js";
import { Redactor } from "../../../node/har/write/redact.js";
import { loadClientCertificates } from "../../../node/net/upstream/client-certificates.js";
import { type CheckResult, checkReads } from "../../check/check.js";
import { type Read, readsIn } from "../../check/reads.js";
import type { GivenHeaders } from "../../check/request.js";
import type { Streams, Style, Terminal } from "../terminal.js";
import { regexFlag, settingsFor, withHars } from "./inputs.js";

export interface CheckFlags {
  readonly proxy?: string;
  readonly url?: string;
  readonly header?: string[];
  readonly ignore?: string[];
  readonly json?: boolean;
  readonly dryRun?: boolean;
}

const MOST_ORIGINS_NAMED = 5;
const STYLES: Record<CheckResult["outcome"], Style> = {
  same: "green",
  changed: "red",
  failed: "red",
  skipped: "yellow",
  planned: "cyan",
};

function headersIn(lines: readonly string[] = []): GivenHeaders {
  return Object.fromEntries(
    lines.map((line) => {
      const [, name = "", value = ""] = /^([^:]*):(.*)$/s.exec(line) ?? [];
      if (HEADER_NAME.test(name) && /^[\t -~]*$/.test(value)) return [name.toLowerCase(), value.trim()];
      throw new UsageError(
        '--header must be a name, a colon and a value in ASCII, as in --header "Authorization: Bearer abc".',
      );
    }),
  );
}

function print({ outcome, method, url, operation, changes, added, why }: CheckResult, out: Terminal): void {
  const request = `${method} ${shorten(url, 300)}${operation && ` [${shorten(operation, 80)}]`}`;
  out.line(`${out.paint(STYLES[outcome], outcome.padEnd(7))} ${printable(request)}`);
  for (const text of [...changes.map((change) => change.text), ...(why ? [why] : [])])
    out.line(`          ${printable(text)}`);
  if (added.length)
    out.line(out.paint("dim", `          new, which breaks nothing: ${printable(shorten(added.join(", "), 300))}`));
}

function otherOrigins(reads: readonly Read[]): string {
  const named = [...Map.groupBy(reads, ({ entry }) => originOf(entry.address))]
    .sort((a, b) => b[1].length - a[1].length)
    .slice(0, MOST_ORIGINS_NAMED)
    .map(([origin, { length }]) => `${origin} (${length})`);
  return named.length ? ` Other origins have reads, and --origin chooses one: ${named.join(", ")}.` : "";
}

function unknownPosts({ entries, timeline }: Archive, host: string | undefined): string {
  const unknown = entries.filter((entry) => entry.address.host === host && timeline.effectOf(entry) === UNKNOWN);
  const count = new Set(unknown.map(({ address }) => address.path)).size;
  return count
    ? ` POSTs to ${plural(count, "path")} may write, and were left out; matching.reads names those that don't.`
    : "";
}

/** A token that one entry gives away may stand in another under a name that says nothing. */
async function redactorFor(entries: readonly Entry[], redact: Parameters<typeof alwaysMasking>[0]): Promise<Redactor> {
  const key = Buffer.from(crypto.randomUUID());
  const redactor = new Redactor(alwaysMasking(redact, () => key));
  await redactor.learnFrom(async function* () {
    for (const entry of entries) if (isUsable(entry) && !isAsset(entry)) yield await readWhole(entry);
  });
  return redactor;
}

function summaryOf(results: readonly CheckResult[], total: number): string {
  const count = (outcome: CheckResult["outcome"]): number => results.filter((one) => one.outcome === outcome).length;
  const [checked, left] = [count("same") + count("changed"), total - results.length];
  const parts = [
    count("planned")
      ? `${plural(count("planned"), "read")} would be sent`
      : `${plural(checked, "read")} checked, ${count("changed") || "none"} changed`,
    count("failed") && `${count("failed")} failed`,
    count("skipped") && `${count("skipped")} skipped`,
    left && `${left} not checked`,
  ];
  return `${parts.filter(Boolean).join(", ")}.`;
}

export function check(
  paths: readonly string[],
  flags: CheckFlags,
  source: SettingsSource,
  streams: Streams,
): Promise<number> {
  const { out, err } = streams;
  // A config may have come with the HAR, so it doesn't get to say where requests go.
  if (!flags.proxy && !flags.dryRun)
    throw new UsageError(
      "Name the server to check against, as in --proxy https://staging.shop.test, or add --dry-run.",
    );
  const settings = settingsFor(source, streams);
  loadClientCertificates(settings.clientCertificates);
  const headers = headersIn(flags.header);
  const pattern = regexFlag("--url", flags.url ?? "");
  const ignored = (flags.ignore ?? []).map((one) => regexFlag("--ignore", one));
  return withHars(paths, streams, async (files) => {
    const entries = files.flatMap(currentEntries);
    const archive = new Archive(entries, { ...settings, sequence: "timeline" });
    const { main } = new OriginMap(archive.entries, settings.origin, flags.proxy ? settings.proxy : undefined);
    const allReads = await readsIn(archive);
    const wanted = allReads.filter(({ entry }) => pattern.test(entryUrl(entry)));
    const reads = wanted.filter(({ entry }) => entry.address.host === main?.host);
    const others = otherOrigins(wanted.filter(({ entry }) => entry.address.host !== main?.host));
    const origin = main ? originOf(main) : "any origin";
    const lack = flags.url ? "matches --url" : "can be sent again";
    const nothing = `There is nothing to check: no recorded read of data on ${origin} ${lack}.${others}`;
    const redactor = await redactorFor(entries, settings.redact);
    const server = flags.dryRun ? undefined : settings.proxy;
    const results: CheckResult[] = [];
    let stopped = reads.length ? null : nothing;
    try {
      const { timeline } = archive;
      for await (const result of checkReads(reads, {
        server,
        headers,
        ignored,
        settings,
        redactor,
        timeline,
        allReads,
      })) {
        results.push(result);
        if (!flags.json) print(result, out);
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      stopped = redactor.masker.known(error.message);
    }
    if (results.every(({ outcome }) => outcome === "skipped"))
      stopped ??= "Nothing could be checked, because each read was skipped.";
    const ok = !stopped && !results.some(({ outcome }) => outcome === "changed" || outcome === "failed");
    if (flags.json) out.line(JSON.stringify({ ok, origin, stopped, results }, null, 2));
    else if (reads.length) out.say(summaryOf(results, reads.length) + unknownPosts(archive, main?.host) + others);
    if (results.some(({ status }) => status !== null && isRefusalStatus(status)))
      err.say(
        'No recorded credential is sent. If the server needs one, give it as in --header "Authorization: Bearer abc".',
      );
    if (stopped) err.say(stopped, ["red", "error:"]);
    return ok ? 0 : 1;
  });
}
