import fs from "node:fs/promises";
import { createRequire } from "node:module";
import os from "node:os";
import { savedText } from "../../../core/messages/formats/charset.js";
import { LIMITS } from "../../../core/util/limits.js";
import { shorten } from "../../../core/util/text.js";

export type Script = (url: string) => Promise<string>;

const PAC_SCHEMES: Record<string, string> = {
  PROXY: "http",
  HTTP: "http",
  HTTPS: "https",
  SOCKS: "socks5",
  SOCKS5: "socks5",
  SOCKS4: "socks4",
};

async function textAt(url: URL): Promise<string> {
  if (url.protocol === "file:") return savedText(await fs.readFile(url));
  const response = await fetch(url, { signal: AbortSignal.timeout(LIMITS.pacWaitMs) });
  if (!response.ok) throw new Error(`its server responded with ${response.status}`);
  return savedText(Buffer.from(await response.arrayBuffer()));
}

/** pac-resolver's own `myIpAddress` would connect to a public server. */
function myIpAddress(): string {
  const addresses = Object.values(os.networkInterfaces()).flat();
  return addresses.find((one) => one?.family === "IPv4" && !one.internal)?.address ?? "127.0.0.1";
}

/** It is someone else's code, so it runs in an engine of its own. */
export async function compile(url: URL): Promise<Script> {
  const [text, wasm, { QuickJS }, { createPacResolver }] = await Promise.all([
    textAt(url),
    fs.readFile(createRequire(import.meta.url).resolve("quickjs-wasi/quickjs.wasm")),
    import("quickjs-wasi"),
    import("pac-resolver"),
  ]);
  let deadline = Date.now() + LIMITS.pacRunMs;
  const engine = await QuickJS.create({ wasm, interruptHandler: () => Date.now() > deadline });
  const resolve = createPacResolver(engine, text, { sandbox: { myIpAddress } });
  return (target) => {
    deadline = Date.now() + LIMITS.pacRunMs;
    return resolve(target);
  };
}

export function waysIn(verdict: string): (URL | undefined)[] {
  return verdict
    .split(";")
    .filter((item) => item.trim())
    .map((item) => {
      const [kind = "", host] = item.trim().split(/\s+/);
      const scheme = PAC_SCHEMES[kind.toUpperCase()];
      if (kind.toUpperCase() === "DIRECT") return undefined;
      if (!scheme || !host) throw new Error(`it returned ${JSON.stringify(shorten(item, 60))}`);
      return new URL(`${scheme}://${host}`);
    });
}
