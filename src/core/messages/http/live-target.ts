import { decodeEscapes } from "../../util/text.js";
import type { Address } from "./address.js";

export interface LiveTarget extends Address {
  /** From a `--proxy` URL that has them. */
  readonly credentials?: string | undefined;
}

export function targetOn(server: URL, { path, search }: Address): LiveTarget {
  const credentials = server.username ? decodeEscapes(`${server.username}:${server.password}`) : undefined;
  return {
    scheme: /^(?:https|wss):$/.test(server.protocol) ? "https" : "http",
    host: server.host,
    path: server.pathname.replace(/\/$/, "") + path,
    search: server.search && search ? `${server.search}&${search.slice(1)}` : server.search + search,
    credentials,
  };
}
