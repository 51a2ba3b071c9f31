import http from "node:http";
import { duplexPair } from "node:stream";
import { parseAddress } from "../../core/messages/http/address.js";
import { endToEnd, type Header } from "../../core/messages/http/headers.js";
import { headerList, holdBody, type ReplayRequest } from "../../core/messages/http/request.js";
import { plainResponse, type ReplayResponse } from "../../core/messages/http/response.js";
import { formatBytes, LIMITS } from "../../core/util/limits.js";

/** A link from elsewhere may open the inspector; nothing else may come from another page. */
function isForeign({ headers, asked }: ReplayRequest): boolean {
  if (headers.origin !== undefined) return parseAddress(headers.origin)?.host !== asked.host;
  return /^(?:cross|same)-site$/.test(headers["sec-fetch-site"] ?? "") && headers["sec-fetch-dest"] !== "document";
}

/**
 * Makes the Express app one more source of responses. It is spoken to over an HTTP/1.1 connection in memory, because
 * Express can't take an HTTP/2 request, and so that it is reached in the same way inside a middleware.
 */
export function createBridge(
  app: http.RequestListener,
  bodyLimit: number = LIMITS.controlBodyBytes,
): (request: ReplayRequest) => Promise<ReplayResponse> {
  const server = http.createServer({ maxHeaderSize: 2 * LIMITS.headerBytes }, app);
  return async (request) => {
    if (isForeign(request)) return plainResponse(403, "rule", "the control routes don't serve pages on other origins");
    await holdBody(request, bodyLimit);
    if (request.unread) return plainResponse(413, "rule", `the body is over the limit of ${formatBytes(bodyLimit)}`);
    const [near, far] = duplexPair();
    server.emit("connection", far);
    request.client?.onDone(() => [near.destroy(), far.destroy()]);
    const sent = endToEnd(headerList(request)).filter(([name]) => name !== "expect");
    const options = {
      method: request.method,
      path: request.address.path + request.address.search,
      headers: { ...Object.fromEntries(sent), host: request.asked.host, "content-length": request.body.length },
      createConnection: () => near as never,
    };
    return new Promise((resolve, reject) => {
      const outgoing = http.request(options, (response) => {
        const headers = endToEnd(
          Object.entries(response.headers).map(([name, value]): Header => [name, String(value)]),
        );
        resolve({ status: response.statusCode ?? 500, source: "rule", headers, body: response.on("error", () => {}) });
      });
      outgoing.on("error", reject).end(request.body);
    });
  };
}
