import { type ChildProcess, spawn } from "node:child_process";
import { accessSync, constants, existsSync, statSync } from "node:fs";
import os from "node:os";
import path from "node:path";
import { escapeRegex } from "../../../core/util/text.js";
import type { Authority } from "../../../node/net/authority.js";
import { dataFolder } from "../../../node/util/data-folder.js";

const ON_PATH = [
  "google-chrome",
  "google-chrome-stable",
  "chromium",
  "chromium-browser",
  "microsoft-edge",
  "microsoft-edge-stable",
  "chrome",
  "msedge",
  "firefox",
  "firefox-esr",
];
const MAC_APPS = ["Google Chrome", "Chromium", "Microsoft Edge", "Firefox"];
const WINDOWS_APPS = [
  "Google\\Chrome\\Application\\chrome.exe",
  "Chromium\\Application\\chrome.exe",
  "Microsoft\\Edge\\Application\\msedge.exe",
  "Mozilla Firefox\\firefox.exe",
];

function isProgram(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** `choice` is the config's `browser`. */
export function browserCandidates(env: NodeJS.ProcessEnv, platform: string, choice?: string): string[] {
  if (choice && /[\\/]/.test(choice)) return [choice];
  if (env.CHROME_PATH && (!choice || choice === "chrome")) return [env.CHROME_PATH];
  const wanted = new RegExp(
    choice === undefined ? "chrom|edge" : choice === "chrome" ? "chrom" : escapeRegex(choice),
    "i",
  );
  const among = (names: readonly string[]): string[] => names.filter((name) => wanted.test(name));
  const paths = platform === "win32" ? path.win32 : path.posix;
  const folders = (env.PATH ?? "").split(paths.delimiter).filter(Boolean);
  const onPath = [...among(ON_PATH), ...(choice ? [choice] : [])].flatMap((name) =>
    folders.map((folder) => paths.join(folder, platform === "win32" ? `${name}.exe` : name)),
  );
  if (platform === "darwin") {
    const roots = ["/Applications", paths.join(os.homedir(), "Applications")];
    return [
      ...among(MAC_APPS).flatMap((app) =>
        roots.map((root) => `${root}/${app}.app/Contents/MacOS/${app.replace("Firefox", "firefox")}`),
      ),
      ...onPath,
    ];
  }
  const roots = platform === "win32" ? [env.PROGRAMFILES, env["PROGRAMFILES(X86)"], env.LOCALAPPDATA] : [];
  return [
    ...among(WINDOWS_APPS).flatMap((app) => roots.flatMap((root) => (root ? paths.join(root, app) : []))),
    ...onPath,
  ];
}

export function findBrowser(choice?: string): string | undefined {
  return browserCandidates(process.env, process.platform, choice).find(isProgram);
}

/** A snap may write only to a folder of its own, and to none whose name begins with a dot. */
export function profileFor(program: string, serverUrl: string, snaps = "/snap/bin"): string {
  const name = path.basename(program).replace(/-browser$/, "");
  // Ubuntu has a script under the usual name, which starts the snap.
  const isSnap = /^\/(?:usr|snap)\/bin\//.test(program) && existsSync(path.join(snaps, name));
  const folder = isSnap ? path.join(os.homedir(), "snap", name, "common", "server-replay") : dataFolder();
  return path.join(folder, "browser", new URL(serverUrl).port || "80");
}

export function browserFlags(serverUrl: string, authority: Authority | undefined, program = ""): string[] {
  const { hostname, port } = new URL(serverUrl);
  return [
    // Chrome trusts a key only with a profile named here, and a running Chrome on the same profile would ignore all flags.
    `--user-data-dir=${profileFor(program, serverUrl)}`,
    `--proxy-server=${hostname}:${port || 80}`,
    "--proxy-bypass-list=<-loopback>",
    ...(authority ? [`--ignore-certificate-errors-spki-list=${authority.spkiHash}`] : []),
    "--disable-background-networking",
    "--disable-component-update",
    // It would load a page that was recorded over http:// as https://, and block that page's scripts as mixed content.
    "--disable-features=HttpsUpgrades",
    "--no-first-run",
    "--no-default-browser-check",
    // Chrome refuses to start as root with its sandbox.
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
  ];
}

export function launchBrowser(program: string, args: readonly string[], warn: (message: string) => void): ChildProcess {
  const browser = spawn(program, args, { stdio: ["ignore", "ignore", "pipe"] });
  let lastWords = "";
  browser.stderr.on("data", (chunk) => {
    lastWords = String(chunk).trim().split("\n").at(-1) ?? "";
  });
  const remedy = "Name another with --browser or CHROME_PATH.";
  browser.on("error", (error) => warn(`The browser ${program} can't be started: ${error.message}. ${remedy}`));
  return browser.on(
    "close",
    (code) => code && !browser.killed && warn(`The browser ended with code ${code}: ${lastWords}\n${remedy}`),
  );
}

export function noBrowser(serverUrl: string, choice?: string): string {
  if (choice)
    return `--browser: ${choice} was not found. Give chrome, edge, firefox, or the path of a program that is installed.`;
  const cause = process.env.CHROME_PATH
    ? `CHROME_PATH (${process.env.CHROME_PATH}) is not a browser that can be run`
    : "no Chrome, Chromium or Edge was found";
  return `--open: ${cause}. Install one or set CHROME_PATH to it; or open ${serverUrl}/ in any browser, which needs no proxy.`;
}
