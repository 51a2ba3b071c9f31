import { type Origin, originOf } from "../../../core/messages/http/address.js";
import { plainResponse, type ReplayResponse } from "../../../core/messages/http/response.js";
import { codeOf, messageOf } from "../../../core/util/errors.js";
import { ProxyError } from "./proxies.js";

export const TIMED_OUT = "ETIMEDOUT";

const OWN_CERTIFICATE = 'Name one for its host in "clientCertificates".';
const UNCHECKED = "Or add --insecure to accept it unchecked.";

/** The cause, and its remedy. */
function diagnose(code: string, message: string, hasSentCertificate: boolean): [cause: string, remedy?: string] {
  const refused = [
    "refused the client certificate",
    'Check "clientCertificates": it must be from a CA that the server trusts.',
  ] as const;
  const alert =
    /alert (certificate required|bad certificate|unknown ca|certificate \w+|handshake failure|access denied)/i
      .exec(`${message} ${code.replaceAll("_", " ")}`)?.[1]
      ?.toLowerCase();
  if (alert && hasSentCertificate) return [...refused];
  if (alert === "handshake failure")
    return ["broke off the TLS handshake", `It may want a client certificate. ${OWN_CERTIFICATE}`];
  if (alert) return ["wants a client certificate", OWN_CERTIFICATE];
  if (code === "ECONNREFUSED") return ["refused the connection", "Check that it is running, and on that port."];
  if (code === "ENOTFOUND" || code === "EAI_AGAIN")
    return [
      "has a name that can't be resolved",
      "Check its spelling, and the network. Behind a proxy, set HTTPS_PROXY or --upstream-proxy.",
    ];
  if (code === "ECONNRESET" || code === "EPIPE")
    return [
      "closed the connection before it had responded",
      hasSentCertificate ? `It may have refused the client certificate. ${refused[1]}` : "",
    ];
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID")
    return ["has a certificate that can't be trusted, since it is for another name", `Use that name. ${UNCHECKED}`];
  if (/EXPIRED|NOT_YET_VALID/.test(code))
    return [
      "has a certificate that can't be trusted, since it is out of date",
      `Check this machine's clock. ${UNCHECKED}`,
    ];
  if (/CERT|SIGNATURE|ISSUER/.test(code))
    return [
      "has a certificate that can't be trusted",
      `If it is from a private CA, name that CA's certificate in NODE_EXTRA_CA_CERTS. ${UNCHECKED}`,
    ];
  if (code === "EPROTO" || code.startsWith("ERR_SSL"))
    return ["doesn't speak TLS as expected", "Check whether its URL should begin with http://."];
  return [code.startsWith("HPE_") ? "sent a response that is not valid HTTP" : "can't be reached", message];
}

export function explainFailure(
  error: unknown,
  target: Origin,
  timeoutMs: number,
  hasSentCertificate: boolean,
): ReplayResponse {
  const code = codeOf(error) ?? "";
  const server = `the live server ${originOf(target)}`;
  if (error instanceof ProxyError)
    return plainResponse(502, "live", `${server} can't be reached: ${error.message}`, error.remedy);
  if (code === TIMED_OUT)
    return plainResponse(
      504,
      "live",
      `${server} timed out, with no response in ${timeoutMs} ms`,
      'To wait longer, raise "proxyTimeout" in the config.',
    );
  const [cause, remedy] = diagnose(code, messageOf(error), hasSentCertificate);
  return plainResponse(502, "live", `${server} ${cause} (${code || messageOf(error)})`, remedy);
}
