import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { WORK, workFile } from "./fixtures.js";

export const BIN = path.join(import.meta.dirname, "..", "bin", "server-replay.js");
const PEERS = ["server-replay@1.1.0", "har-express@1.1.0", "mockttp@4", "express@5"];
const own = (name) => path.join(import.meta.dirname, "servers", `${name}.js`);

/** The peers are installed beside the benchmark's other scratch files, and are no dependencies of the package. */
export function installPeers() {
  if (fs.existsSync(path.join(WORK, "node_modules", "mockttp"))) return;
  workFile("package.json", { private: true });
  execFileSync("npm", ["install", "--silent", ...PEERS], { cwd: WORK, stdio: "inherit" });
}

/** Each gives the arguments that make Node serve a HAR on a port. */
export function product(config = {}, flags = ["-q"]) {
  return ({ file }, port) => [
    BIN,
    "-c",
    workFile(`config/${port}.json`, { version: 1, ...config }),
    "-p",
    port,
    ...flags,
    file,
  ];
}

export const original = ({ file }, port) => [
  path.join(WORK, "node_modules", "server-replay", "cli.js"),
  "-c",
  workFile("config/original.json", { version: 1 }),
  "-p",
  port,
  file,
];
export const bare = ({ count, size, layout }, port) => [own("bare"), port, count, size, layout];
export const bareHttp2 = ({ count, size, layout }, port) => [own("bare"), port, count, size, layout, "h2"];
export const bareSite = ({ file }, port) => [own("bare-site"), port, file];
export const harExpress = ({ file }, port) => [own("har-express"), port, file];
export const mockttp = ({ file }, port) => [own("mockttp"), port, file];
export const httpProxy = (upstream) => (_, port) => [own("http-proxy"), port, upstream];
