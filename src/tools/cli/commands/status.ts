import { once } from "node:events";
import fs from "node:fs";
import http, { type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { dataOf, tryJson } from "../../../core/util/data.js";
import { codeOf, UsageError, UserError } from "../../../core/util/errors.js";
import type { StatusListing, StatusRow } from "../../../core/util/listings.js";
import { plural, printable } from "../../../core/util/text.js";
import { loadSettings, type SettingsSource } from "../../../node/config/load-settings.js";
import { isInside } from "../../../node/util/files.js";
import { requestColumns } from "../log.js";
import { type RunningServer, runningServers } from "../running-servers.js";
import type { Streams, Terminal } from "../terminal.js";

export interface StatusOptions {
  readonly port?: number | string | undefined;
  readonly auth?: string | undefined;
  readonly json?: boolean | undefined;
}

type Target = Pick<RunningServer, "port" | "host"> & { readonly pid?: number };
type Report = StatusListing & { readonly port: number };

const PATIENCE_MS = 10_000;
const LOOPBACK_FOR: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

/** Undefined if nothing there speaks HTTP. */
async function get(
  { port, host = "localhost" }: Target,
  auth?: string,
): Promise<{ response: IncomingMessage; body: string } | undefined> {
  const address = host.replace(/^\[|\]$/g, "");
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const headers = { host: `localhost:${port}`, accept: "application/json" };
  try {
    const request = http.get({
      host: LOOPBACK_FOR[address] ?? address,
      port,
      path: "/__replay/status",
      headers,
      auth,
      signal,
      agent: false,
    });
    const [response] = (await once(request, "response")) as [IncomingMessage];
    return { response, body: await text(response) };
  } catch (error) {
    if (!signal.aborted && codeOf(error)) return undefined;
    throw signal.aborted
      ? new UserError(`The server on port ${port} doesn't respond. It may be suspended or busy.`)
      : error;
  }
}

/** Undefined if this server isn't there. Credentials go only to a server-replay that asks for them. */
async function ask(target: Target, credentials: () => string | undefined): Promise<Report | undefined> {
  const { port, pid } = target;
  let got = await get(target);
  if (got?.response.headers["www-authenticate"]?.includes('realm="server-replay"')) {
    const auth = credentials();
    got = auth === undefined ? got : await get(target, auth);
    if (got?.response.statusCode === 401)
      throw new UserError(
        `The server on port ${port} ${auth === undefined ? "asks for" : "refused the"} credentials. Give its own with --auth <user:password>.`,
      );
  }
  if (!got?.response.headers["x-server-replay"]) return undefined;
  const listing = dataOf(tryJson(got.body));
  if (!Array.isArray(listing.misses))
    throw new UserError(`The server on port ${port} has no status to give. If it is an older version, start it again.`);
  return pid === undefined || listing.pid === pid ? { port, ...(listing as unknown as StatusListing) } : undefined;
}

/** Those that were started in this folder, or else in the nearest one above it. */
function serversHere(servers: readonly RunningServer[]): RunningServer[][] {
  const here = fs.realpathSync.native(".");
  const above = servers
    .filter(({ folder }) => isInside(folder, here))
    .sort((a, b) => b.folder.length - a.folder.length || a.port - b.port);
  return [...Map.groupBy(above, ({ folder }) => folder).values()];
}

function noServer(port: number | undefined, servers: readonly RunningServer[]): UserError {
  if (port !== undefined) return new UserError(`No server-replay is listening on port ${port}.`);
  const others = servers.map((one) => `\n  --port ${one.port}  in ${one.folder}`).join("");
  return new UserError(
    `No server-replay is running in this folder. Start one, or name its port with --port.${others && ` These were started elsewhere:${others}`}`,
  );
}

function print(out: Terminal, { port, requests, misses, guesses }: Report): void {
  const total = (rows: readonly StatusRow[]): number => rows.reduce((sum, { count }) => sum + count, 0);
  out.line(`Port ${port}: ${plural(requests, "recent request")}, ${total(misses)} missed, ${total(guesses)} guessed.`);
  for (const row of [...misses, ...guesses]) {
    const times = row.count > 1 ? ` (${row.count} times)` : "";
    out.line(requestColumns(out, row) + times);
    if (row.why) out.line(`    ${printable(row.why)}`);
  }
}

/** Returns the exit code. */
export async function status(options: StatusOptions, source: SettingsSource, { out, err }: Streams): Promise<number> {
  const { port } = options;
  if (typeof port === "string" || (port !== undefined && (port < 1 || port > 65535)))
    throw new UsageError("--port must be a whole number from 1 to 65535.");
  const servers = runningServers();
  const credentials = (): string | undefined => options.auth ?? loadSettings(source).auth;
  const onPort = servers.filter((one) => one.port === port);
  const groups: Target[][] = port === undefined ? serversHere(servers) : [onPort, [{ port }]];
  for (const group of groups) {
    const results = await Promise.allSettled(group.map((target) => ask(target, credentials)));
    const reports = results.flatMap((result) => (result.status === "fulfilled" && result.value) || []);
    const faults = results.flatMap((result) => (result.status === "rejected" ? [result.reason as Error] : []));
    if (!reports.length && !faults.length) continue;
    if (!options.json) for (const report of reports) print(out, report);
    else if (reports.length) out.line(JSON.stringify(reports, null, 2));
    for (const fault of faults) err.say(fault.message, ["red", "error:"]);
    return faults.length ? 1 : 0;
  }
  throw noServer(
    port,
    servers.filter((one) => !groups.flat().includes(one)),
  );
}
