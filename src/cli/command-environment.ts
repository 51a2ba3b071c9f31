import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Authority } from "../net/authority.js";
import { tls } from "../net/certificates.js";
import { servesLoopback } from "../rewrite/origin-map.js";
import type { Runtime } from "../server/runtime.js";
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
const appended = (name: string, text: string): Variables => ({ [name]: `${process.env[name] ?? ""} ${text}`.trim() });

function proxyVariables({ snapshots, url }: Runtime): Variables {
  const { settings, origins } = snapshots.current;
  const credentials = settings.auth?.replace(
    /^([^:]*):(.*)$/s,
    (_, user, password) => `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`,
  );
  const proxy = url.replace("//", `//${credentials ?? ""}`);
  const direct = servesLoopback(settings, origins) ? "" : "localhost,127.0.0.1,::1";
  const lower = { http_proxy: proxy, https_proxy: proxy, no_proxy: direct };
  const { hostname, port } = new URL(url);
  const java = ["http", "https"].map((scheme) => `-D${scheme}.proxyHost=${hostname} -D${scheme}.proxyPort=${port}`);
  return {
    ...lower,
    ...Object.fromEntries(Object.entries(lower).map(([name, value]) => [name.toUpperCase(), value])),
    // npm prefers its own config to the usual variables.
    npm_config_proxy: proxy,
    npm_config_https_proxy: proxy,
    ...appended("JAVA_TOOL_OPTIONS", [...java, ...(direct ? [] : ["-Dhttp.nonProxyHosts="])].join(" ")),
    NODE_USE_ENV_PROXY: "1",
    ...appended("NODE_OPTIONS", `--require ${JSON.stringify(packageFile("cjs", "proxy-fetch.cjs"))}`),
  };
}

/** Most of these variables replace the trusted CAs rather than add to them, and tunnelled hosts need the user's and the usual ones. */
function trustVariables(authority: Authority, hasTunnels: boolean, folder: string): Variables {
  const own = [...new Set(TRUST.map((name) => process.env[name]))].map(textIfAny).filter(Boolean);
  const bundle = hasTunnels || own.length ? path.join(folder, "ca-bundle.pem") : authority.certFile;
  if (bundle !== authority.certFile)
    fs.writeFileSync(
      bundle,
      `${[authority.certPem, ...own, ...tls().rootCertificates].map((pem) => pem.trim()).join("\n")}\n`,
    );
  // wget has no variable for it, only a file of settings.
  const WGETRC = path.join(folder, "wgetrc");
  fs.writeFileSync(
    WGETRC,
    `${textIfAny(process.env.WGETRC ?? path.join(os.homedir(), ".wgetrc"))}\nca_certificate = ${bundle}\n`,
  );
  return { ...Object.fromEntries(TRUST.map((name) => [name, bundle])), WGETRC };
}

/** What points a command's traffic at the server. Files that it needs go into `folder`. */
export function environmentFor(runtime: Runtime, authority: Authority | undefined, folder: string): NodeJS.ProcessEnv {
  const trust = authority && trustVariables(authority, runtime.snapshots.current.settings.tunnel.length > 0, folder);
  return { ...process.env, ...proxyVariables(runtime), ...trust, SERVER_REPLAY_URL: runtime.url };
}
