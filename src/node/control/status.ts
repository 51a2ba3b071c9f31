import type { StatusListing, StatusRow } from "../../core/util/listings.js";
import type { Controls } from "./controls.js";
import { type LoggedExchange, whyOf } from "./exchange.js";
import { maskedOperation, maskedUrl } from "./masked.js";

/** Why it missed or was guessed, once for itself or for each message on its socket. */
function doubtsOf(exchange: LoggedExchange): Pick<StatusRow, "source" | "why">[] {
  const { source, log } = exchange;
  const own =
    source === "miss" || source === "nearest" || source === "derived" ? [{ source, why: whyOf(exchange) ?? "" }] : [];
  const ofMessages = (log?.messages ?? []).flatMap(({ why }) =>
    why ? { source: "nearest" as const, why: `a message on its socket: ${why}` } : [],
  );
  return [...own, ...ofMessages];
}

export function statusOf({ journal, masker, recorder }: Controls): StatusListing {
  const maskers = { masker, recorded: recorder?.file.redactor.masker };
  const exchanges = journal.all();
  // With --quiet the masker has seen no request, and any of them may show a secret that another repeats.
  for (const exchange of exchanges) maskedUrl(exchange, maskers);
  const rows = new Map<string, StatusRow>();
  for (const exchange of exchanges)
    for (const { source, why } of doubtsOf(exchange)) {
      const row = {
        source,
        status: exchange.status,
        method: exchange.method,
        url: maskedUrl(exchange, maskers),
        operation: maskedOperation(exchange, masker) || null,
        why: masker.known(maskers.recorded?.known(why) ?? why),
      };
      rows.getOrInsert(JSON.stringify(row), { ...row, count: 0 }).count++;
    }
  const { misses = [], guesses = [] } = Object.groupBy(rows.values(), ({ source }) =>
    source === "miss" ? "misses" : "guesses",
  );
  return { pid: process.pid, requests: exchanges.length, misses, guesses };
}
