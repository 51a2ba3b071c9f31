import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Authority } from "../net/authority.js";
import { tls } from "../net/certificates.js";
import { packageFile } from "../util/package.js";

type Variables = Record<string, string>;

/** Each names the CAs that some program trusts. */
const TRUST = [
  "NODE_EXTRA_CA_CERTS",
  "SSL_CERT_FILE",
  "CURL_CA_BUNDLE",
  "REQUESTS_CA_BUNDLE",
  "GIT_SSL_CAINFO",
  "AWS_CA_BUNDLE",
  "npm_config_cafile",
];

const textIfAny = (file: string | undefined): string =>
  file && fs.existsSync(file) && fs.statSync(file).isFile() ? fs.readFileSync(file, "utf8") : "";

export interface ProxyAccess {
  /** The proxy's address. */
  readonly url: string;
  readonly auth: string | undefined;
  /** The hosts, with or without a port, that the program reaches by itself. */
  readonly direct: readonly string[];
  readonly authority: Authority | undefined;
  readonly hasTunnels: boolean;
}

export const LOOPBACK = ["localhost", "127.0.0.1", "::1"];

export const loopbackAt = (port: number | string): string[] => [`localhost:${port}`, `127.0.0.1:${port}`];

function proxyVariables({ url, auth, direct }: ProxyAccess, base: NodeJS.ProcessEnv): Variables {
  const appended = (name: string, text: string): Variables => ({ [name]: `${base[name] ?? ""} ${text}`.trim() });
  const credentials = auth?.replace(
    /^([^:]*):(.*)$/s,
    (_, user, password) => `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`,
  );
  const proxy = url.replace("//", `//${credentials ?? ""}`);
  const { host, hostname, port } = new URL(url);
  const isLoopbackDirect = direct.includes("localhost");
  // A client that calls the proxy by itself, as axios does, must not be sent to the proxy for that by Node.
  const own = isLoopbackDirect && LOOPBACK.includes(hostname) ? [] : [host];
  const lower = { http_proxy: proxy, https_proxy: proxy, no_proxy: [...direct, ...own].join() };
  const java = ["http", "https"].map((scheme) => `-D${scheme}.proxyHost=${hostname} -D${scheme}.proxyPort=${port}`);
  return {
    ...lower,
    ...Object.fromEntries(Object.entries(lower).map(([name, value]) => [name.toUpperCase(), value])),
    // npm prefers its own config to the usual variables.
    npm_config_proxy: proxy,
    npm_config_https_proxy: proxy,
    // Its look for a newer npm would count as a miss.
    npm_config_update_notifier: "false",
    ...appended("JAVA_TOOL_OPTIONS", [...java, ...(isLoopbackDirect ? [] : ["-Dhttp.nonProxyHosts="])].join(" ")),
    NODE_USE_ENV_PROXY: "1",
    ...appended("NODE_OPTIONS", `--require ${JSON.stringify(packageFile("cjs", "use-proxy.cjs"))}`),
  };
}

/** Most of these variables replace the trusted CAs rather than add to them, and tunnelled hosts need the user's and the usual ones. */
function trustVariables(authority: Authority, hasTunnels: boolean, folder: string, base: NodeJS.ProcessEnv): Variables {
  const own = [...new Set(TRUST.map((name) => base[name]))].map(textIfAny).filter(Boolean);
  const bundle = hasTunnels || own.length ? path.join(folder, "ca-bundle.pem") : authority.certFile;
  if (bundle !== authority.certFile)
    fs.writeFileSync(
      bundle,
      `${[authority.chainPem, ...own, ...tls().rootCertificates].map((pem) => pem.trim()).join("\n")}\n`,
    );
  // wget has no variable for it, only a file of settings.
  const WGETRC = path.join(folder, "wgetrc");
  fs.writeFileSync(
    WGETRC,
    `${textIfAny(base.WGETRC ?? path.join(os.homedir(), ".wgetrc"))}\nca_certificate = ${bundle}\n`,
  );
  return { ...Object.fromEntries(TRUST.map((name) => [name, bundle])), WGETRC };
}

/** What points a program's traffic at the proxy. Files that it needs go into `folder`. */
export function environmentFor(access: ProxyAccess, folder: string, base = process.env): NodeJS.ProcessEnv {
  const trust = access.authority && trustVariables(access.authority, access.hasTunnels, folder, base);
  return { ...base, ...proxyVariables(access, base), ...trust, SERVER_REPLAY_URL: access.url };
}
