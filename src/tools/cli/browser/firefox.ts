import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { type Data, dataOf, itemsOf, textOf, tryJson } from "../../../core/util/data.js";

/** Only this profile has them. */
function preferences(serverUrl: string): Record<string, string | number | boolean> {
  const { hostname, port } = new URL(serverUrl);
  return {
    "network.proxy.type": 1,
    "network.proxy.http": hostname,
    "network.proxy.http_port": Number(port || 80),
    "network.proxy.ssl": hostname,
    "network.proxy.ssl_port": Number(port || 80),
    "network.proxy.allow_hijacking_localhost": true,
    // Else it goes round the proxy when that fails, or asks for names by itself.
    "network.proxy.failover_direct": false,
    "network.proxy.allow_bypass": false,
    "network.trr.mode": 5,
    "network.dns.disablePrefetch": true,
    "dom.security.https_first": false,
    "network.captive-portal-service.enabled": false,
    "network.connectivity-service.enabled": false,
    "browser.shell.checkDefaultBrowser": false,
    "browser.aboutwelcome.enabled": false,
    "browser.newtabpage.enabled": false,
    "datareporting.policy.dataSubmissionEnabled": false,
    "toolkit.telemetry.enabled": false,
  };
}

export function firefoxFlags(profile: string, serverUrl: string): string[] {
  const lines = Object.entries(preferences(serverUrl)).map(
    ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
  );
  fs.mkdirSync(profile, { recursive: true });
  fs.writeFileSync(path.join(profile, "user.js"), lines.join(""));
  return ["--profile", profile, "--no-remote", "--remote-debugging-port", "0", "about:blank"];
}

/**
 * Firefox has no flag to trust a key, and its own store can't be written without NSS's tools. So it is told over
 * WebDriver BiDi to accept certificates, which lasts as long as that session. Resolves with a way to open a page.
 */
export async function driveFirefox(browser: ChildProcess): Promise<(url: string) => Promise<void>> {
  const address = await new Promise<string>((resolve, reject) => {
    let printed = "";
    browser.once("close", () => reject(new Error("it ended before it could be told to trust this server")));
    browser.stderr?.on("data", (chunk) => {
      printed = printed.slice(-500) + chunk;
      const found = /BiDi listening on (ws:\S+)\s/.exec(printed)?.[1];
      if (found) resolve(found);
    });
  });
  const socket = new (await import("ws")).WebSocket(`${address}/session`);
  const waiting = new Map<unknown, (response: Data) => void>();
  socket.on("message", (text) => {
    const response = dataOf(tryJson(String(text)));
    waiting.get(response.id)?.(response);
  });
  await new Promise((resolve, reject) => socket.on("open", resolve).on("error", reject));
  async function command(method: string, params: Data): Promise<Data> {
    const id = waiting.size + 1;
    socket.send(JSON.stringify({ id, method, params }));
    const response = await new Promise<Data>((resolve) => waiting.set(id, resolve));
    if (response.error) throw new Error(textOf(response.message));
    return dataOf(response.result);
  }
  await command("session.new", {
    capabilities: { alwaysMatch: { acceptInsecureCerts: true, unhandledPromptBehavior: "ignore" } },
  });
  let [blank] = itemsOf((await command("browsingContext.getTree", {})).contexts);
  return async (url) => {
    const { context } = blank ?? (await command("browsingContext.create", { type: "tab" }));
    blank = undefined;
    await command("browsingContext.navigate", { context, url, wait: "none" });
  };
}
