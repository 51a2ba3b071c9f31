import { describeEffect } from "../../core/model/timeline/describe.js";
import type { Timeline } from "../../core/model/timeline/timeline.js";
import type { Source, StatusRow } from "../../core/util/listings.js";
import { plural, printable, shorten } from "../../core/util/text.js";
import { type LoggedExchange, whyOf } from "../../node/control/exchange.js";
import { type Maskers, maskedOperation, maskedUrl } from "../../node/control/masked.js";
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

export interface LogOptions extends Maskers {
  /** Set for `--debug`, which also says what each entry does. */
  readonly explainer: Timeline | undefined;
}

export function requestColumns(
  terminal: Terminal,
  { status, source, method, url, operation }: Omit<StatusRow, "why" | "count">,
): string {
  return [
    terminal.paint(status >= 400 || !status ? "red" : "dim", status ? String(status) : "---"),
    terminal.paint(SOURCE_STYLES[source], source.padEnd(7)),
    printable(`${method} ${shorten(url, 300)}${operation ? ` [${operation}]` : ""}`),
  ].join(" ");
}

export function logLine(terminal: Terminal, exchange: LoggedExchange, options: LogOptions): string {
  const { explainer, masker } = options;
  const url = maskedUrl(exchange, options);
  const { status, source, method } = exchange;
  const effect = explainer && exchange.match && describeEffect(exchange.match.entry, explainer);
  const edited = exchange.editedBy && `edited by ${masker.text(exchange.editedBy.join(" and "))}`;
  const why = [explainer || exchange.file ? whyOf(exchange) : exchange.remark, edited, effect]
    .filter(Boolean)
    .join("; ");
  const columns = requestColumns(terminal, {
    status,
    source,
    method,
    url,
    operation: maskedOperation(exchange, masker),
  });
  return columns + (why ? `  ${terminal.paint("dim", printable(masker.known(why)))}` : "");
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
