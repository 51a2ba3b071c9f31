import { requestContentOf } from "../../core/config/rules/request-content.js";
import { urlOf } from "../../core/messages/http/address.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import { describeEffect } from "../../core/model/timeline/describe.js";
import type { Timeline } from "../../core/model/timeline/timeline.js";
import type { Source } from "../../core/util/listings.js";
import { plural, printable, shorten } from "../../core/util/text.js";
import { type LoggedExchange, whyOf } from "../../node/control/exchange.js";
import type { Style, Terminal } from "./terminal.js";

const SOURCE_STYLES: Record<Source, Style> = {
  har: "green",
  file: "cyan",
  derived: "cyan",
  nearest: "yellow",
  live: "blue",
  rule: "magenta",
  miss: "red",
};

export interface LogOptions {
  /** Set for `--debug`, which also says what each entry does. */
  readonly explainer: Timeline | undefined;
  readonly masker: Masker;
  /** The recorder's, which also knows the secrets that responses gave out. */
  readonly recorded: Masker | undefined;
}

/** All calls of a GraphQL or RPC API have one URL, so the log names their operations. */
function operationOf({ method, address, requestHeaders, requestBody }: LoggedExchange, masker: Masker): string {
  if (!requestBody?.chunks && !/query=|operationName=/.test(address.search)) return "";
  const body = Buffer.concat(requestBody?.chunks ?? []);
  // Most POSTs are not such calls, and are not worth parsing for the log.
  if (body.length && !body.includes("query") && !body.includes("operationName") && !body.includes("jsonrpc")) return "";
  const names = requestContentOf({ method, address, headers: requestHeaders, body }).operations.join(", ");
  return names && ` [${shorten(masker.text(names), 80)}]`;
}

export function logLine(
  terminal: Terminal,
  exchange: LoggedExchange,
  { explainer, masker, recorded }: LogOptions,
): string {
  for (const { kind, asked } of exchange.match?.bindings ?? []) if (kind === "credential") masker.remember(asked);
  const url = masker.url(urlOf(exchange.address), exchange.requestHeaders);
  const { status, source, method } = exchange;
  const effect = explainer && exchange.match && describeEffect(exchange.match.entry, explainer);
  const edited = exchange.editedBy && `edited by ${masker.text(exchange.editedBy.join(" and "))}`;
  const why = [explainer || exchange.file ? whyOf(exchange) : exchange.remark, edited, effect]
    .filter(Boolean)
    .join("; ");
  const columns = [
    terminal.paint(status >= 400 || !status ? "red" : "dim", status ? String(status) : "---"),
    terminal.paint(SOURCE_STYLES[source], source.padEnd(7)),
    printable(`${method} ${shorten(recorded?.known(url) ?? url, 300)}${operationOf(exchange, masker)}`),
  ];
  return columns.join(" ") + (why ? `  ${terminal.paint("dim", printable(masker.known(why)))}` : "");
}

export function summaryLine(totals: Record<Source, number>, recorded: number): string {
  const requests = Object.values(totals).reduce((sum, count) => sum + count);
  const parts = [
    `${totals.file} from files`,
    `${totals.har + totals.nearest} from the recording${totals.nearest ? ` (${totals.nearest} by nearest match)` : ""}`,
    ...(totals.derived ? [`${totals.derived} derived`] : []),
    ...(totals.rule ? [`${totals.rule} by rules`] : []),
    `${totals.live} forwarded`,
    `${recorded} recorded`,
    `${totals.miss} missed`,
  ];
  return `${plural(requests, "request")}: ${parts.join(", ")}.`;
}
