import { endToEnd, type Headers, withoutHeaders } from "../../core/messages/http/headers.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import type { Data } from "../../core/util/data.js";
import { buildEntry } from "../har/write/build-entry.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "../har/write/layout.js";
import { Redactor } from "../har/write/redact.js";
import type { LoggedExchange } from "./exchange.js";
import { type Content, contentsOf } from "./views.js";

async function harEntryOf(exchange: LoggedExchange): Promise<Data> {
  const [request, response] = await contentsOf(exchange);
  const plain = ({ headers }: Content): Headers => withoutHeaders(endToEnd(headers), "content-encoding");
  const whole = ({ bytes, truncated }: Content): Buffer | undefined => (truncated ? undefined : bytes);
  const { startedAt, method, address, status } = exchange;
  const bodies = { requestBody: whole(request), body: whole(response) };
  return buildEntry({
    startedAt,
    wait: exchange.time,
    receive: 0,
    method,
    address,
    status,
    requestHeaders: plain(request),
    headers: plain(response),
    ...bodies,
  });
}

export function journalAsHar(exchanges: readonly LoggedExchange[], masker: Masker): AsyncIterable<Buffer | string> {
  const redactor = new Redactor(masker);
  async function* entries(): AsyncGenerator<Buffer> {
    await redactor.learnFrom(async function* () {
      for (const exchange of exchanges) yield await harEntryOf(exchange);
    });
    for (const exchange of exchanges) yield formatEntry(redactor.entry(await harEntryOf(exchange)));
  }
  return formatHar(headOf(emptyDocument()), entries());
}
