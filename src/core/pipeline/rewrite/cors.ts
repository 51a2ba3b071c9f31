import { isLoopbackHost, parseAddress } from "../../messages/http/address.js";
import { type Header, type Headers, varyingOn } from "../../messages/http/headers.js";
import { isPreflight, type ReplayRequest } from "../../messages/http/request.js";
import { emptyResponse, NO_STORE, type ReplayResponse } from "../../messages/http/response.js";

export function isTrustedOrigin(origin: string, listed: readonly string[]): boolean {
  const host = parseAddress(origin)?.host;
  return (
    (host !== undefined && isLoopbackHost(host)) ||
    listed.some((other) => other.replace(/\/$/, "").toLowerCase() === origin)
  );
}

/** Lets `origin` make this request with credentials, and read all of the response. */
export function allowOrigin(headers: Headers, request: ReplayRequest, origin: string): Header[] {
  const kept = headers.filter(([name]) => !name.startsWith("access-control-"));
  const granted: Header[] = [
    ["access-control-allow-origin", origin],
    ["access-control-allow-credentials", "true"],
  ];
  if (isPreflight(request)) {
    for (const [asked, allowed] of [
      ["method", "methods"],
      ["headers", "headers"],
      ["private-network", "private-network"],
    ]) {
      const value = request.headers[`access-control-request-${asked}`];
      if (value) granted.push([`access-control-allow-${allowed}`, value]);
    }
  } else {
    const names = new Set([...kept.map(([name]) => name), "x-server-replay"]);
    names.delete("set-cookie");
    granted.push(["access-control-expose-headers", [...names].join(", ")]);
  }
  return varyingOn([...kept, ...granted], "Origin");
}

/** A recorded `*` was meant for a public API, not for a copy of someone's logged-in traffic. */
export function denyStrangers(headers: Headers): Header[] {
  return headers.filter(
    ([name, value]) => name !== "access-control-allow-origin" || (value !== "*" && value !== "null"),
  );
}

export function preflightResponse(request: ReplayRequest): ReplayResponse {
  const headers = allowOrigin([NO_STORE], request, request.headers.origin ?? "");
  return { ...emptyResponse(204, "rule", headers), why: "a CORS preflight, which this server allows" };
}
