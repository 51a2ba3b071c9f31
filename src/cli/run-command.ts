import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { hostnameOf, isLoopback } from "../http/address.js";
import type { Authority } from "../net/authority.js";
import { tls } from "../net/certificates.js";
import type { Runtime } from "../server/runtime.js";
import { codeOf, messageOf, UserError } from "../util/errors.js";

export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

function proxyVariables({ snapshots, url }: Runtime): Record<string, string> {
  const { settings, origins } = snapshots.current;
  const credentials = settings.auth?.replace(
    /^([^:]*):(.*)$/s,
    (_, user, password) => `${encodeURIComponent(user)}:${encodeURIComponent(password)}@`,
  );
  const proxy = url.replace("//", `//${credentials ?? ""}`);
  // The command's own local servers are left alone, unless one is what is being replayed or recorded.
  const servesLoopback =
    settings.passthrough ||
    [...origins.origins()].some(({ host }) => isLoopback(hostnameOf(host)) && host !== settings.proxy?.host);
  const lower = { http_proxy: proxy, https_proxy: proxy, no_proxy: servesLoopback ? "" : "localhost,127.0.0.1,::1" };
  return { ...lower, ...Object.fromEntries(Object.entries(lower).map(([name, value]) => [name.toUpperCase(), value])) };
}

/** Most of these variables replace the trusted CAs rather than add to them, and tunnelled hosts need the usual ones. */
function writeBundle(authority: Authority, folder: string): string {
  const bundle = path.join(folder, "ca-bundle.pem");
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  const own = extra && fs.existsSync(extra) ? [fs.readFileSync(extra, "utf8")] : [];
  fs.writeFileSync(
    bundle,
    `${[authority.certPem, ...own, ...tls().rootCertificates].map((pem) => pem.trim()).join("\n")}\n`,
  );
  return bundle;
}

function exitCodeOf(child: ChildProcess, program: string): Promise<number> {
  return new Promise((resolve, reject) => {
    child.on("exit", (code, signal) => resolve(code ?? 128 + (signal ? os.constants.signals[signal] : 0)));
    child.on("error", (error) =>
      reject(
        new UserError(
          `Can't run ${program}: ${codeOf(error) === "ENOENT" ? "there is no such command. Check its name and PATH" : messageOf(error)}.`,
        ),
      ),
    );
  });
}

/** Runs a command with its traffic pointed at the server, and gives its exit code. */
export async function runCommand(
  [program = "", ...args]: readonly string[],
  runtime: Runtime,
  authority: Authority | undefined,
): Promise<number> {
  const { default: spawn } = await import("cross-spawn");
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "server-replay-"));
  const bundle =
    authority &&
    (runtime.snapshots.current.settings.tunnel.length || process.env.NODE_EXTRA_CA_CERTS
      ? writeBundle(authority, folder)
      : authority.certFile);
  const trust = bundle
    ? ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE"].map((name) => [name, bundle])
    : [];
  const env = {
    ...process.env,
    ...proxyVariables(runtime),
    ...Object.fromEntries(trust),
    NODE_USE_ENV_PROXY: "1",
    SERVER_REPLAY_URL: runtime.url,
  };
  const child = spawn(program, args, { env, stdio: "inherit" });
  const pass = (signal: NodeJS.Signals): unknown => child.kill(signal);
  for (const signal of STOP_SIGNALS) process.on(signal, pass);
  try {
    return await exitCodeOf(child, program);
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, pass);
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
