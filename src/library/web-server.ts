import { once } from "node:events";
import fs from "node:fs";
import net, { type AddressInfo } from "node:net";
import os from "node:os";
import path from "node:path";
import { setTimeout } from "node:timers/promises";
import * as v from "valibot";
import { check } from "../core/config/check.js";
import { wholeNumber } from "../core/config/rules/values.js";
import { pathName } from "../core/messages/formats/fields.js";
import { socketHost } from "../core/messages/http/address.js";
import { dataOf } from "../core/util/data.js";
import { UsageError, UserError } from "../core/util/errors.js";
import type { Reporter } from "../core/util/reporter.js";
import { printableLines } from "../core/util/text.js";
import { stopListening } from "../node/net/listen.js";
import { environmentFor, loopbackAt } from "../node/server/proxy-environment.js";
import type { Runtime } from "../node/server/runtime.js";
import { ProcessTree } from "./process-tree.js";
import { WorkerProxy } from "./worker-proxy.js";

export interface WebServerOptions {
  /** A shell command that serves your app on the port in the variable `PORT`. */
  command: string;
  /** Where it runs; the folder of Playwright's config unless given. */
  cwd?: string | undefined;
  env?: Record<string, string> | undefined;
  /** Milliseconds to wait for the port to open. 60000 unless given. */
  timeout?: number | undefined;
}

const schema = v.object({
  command: v.pipe(v.string(), v.nonEmpty("must be a command")),
  cwd: v.optional(v.string()),
  env: v.optional(v.record(v.string(), v.string())),
  timeout: v.optional(wholeNumber(1, 2_000_000_000)),
});

const POLL_MS = 50;

export function checkWebServer(given: unknown, folder: string): WebServerOptions {
  const { value, warnings } = check(schema, given, (place) => `The option ${pathName(["webServer", ...place])}`);
  if (value.env?.PORT !== undefined) warnings.push("The option webServer.env can't set PORT.");
  const { port, url } = dataOf(given);
  if ((port ?? url ?? value.env?.PORT) !== undefined) warnings.push("Each worker gets a port of its own, in PORT.");
  if (warnings.length) throw new UsageError(warnings.join("\n"));
  if (/\bNODE_OPTIONS=(?!.*\$\{?NODE_OPTIONS)/.test(value.command))
    throw new UsageError(
      "The webServer command replaces NODE_OPTIONS, so its calls could reach real hosts. Set that in webServer.env, which adds to it.",
    );
  const cwd = path.resolve(folder, value.cwd ?? "");
  if (!fs.statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new UsageError(`The option webServer.cwd names ${cwd}, which is not a folder.`);
  return { ...value, cwd };
}

export function isListening(host: string, port: number): Promise<boolean> {
  const socket = net.connect({ host, port, autoSelectFamily: true });
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

async function freePort(): Promise<number> {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await stopListening(server);
  return port;
}

/** The user's server, run for one worker, with its calls going to that worker's current test. */
export class WebServer {
  #port = 0;
  #hostname = "localhost";
  #proxy: WorkerProxy | undefined;
  #processes: ProcessTree | undefined;
  #folder: string | undefined;

  constructor(private readonly options: WebServerOptions) {}

  get host(): string {
    return `${this.#hostname}:${this.#port}`;
  }

  get output(): string {
    return printableLines(this.#processes?.output.replaceAll("\r", "").trim() ?? "");
  }

  /** Set if the command is over, though it should still be serving. */
  get fault(): string | undefined {
    const ending = this.#processes?.ending;
    return ending && this.#explain(ending);
  }

  /** Starts the command if it isn't running, so the calls that it makes as it starts belong to this test too. */
  async beginTest(runtime: Runtime, reporter: Reporter): Promise<void> {
    if (this.fault) await this.stop();
    const isRunning = this.#proxy !== undefined;
    this.#proxy ??= new WorkerProxy(runtime.certificates, reporter);
    this.#proxy.serveFrom(runtime.dispatcher);
    try {
      if (!isRunning) await this.#launch(runtime, this.#proxy);
      runtime.appUnderTest = { host: this.host, isProxied: true };
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  endTest(): void {
    this.#proxy?.serveFrom(undefined);
  }

  async stop(): Promise<void> {
    await this.#processes?.stop();
    await this.#proxy?.close();
    if (this.#folder) fs.rmSync(this.#folder, { recursive: true, force: true });
    [this.#processes, this.#proxy, this.#folder] = [undefined, undefined, undefined];
  }

  async #launch(runtime: Runtime, proxy: WorkerProxy): Promise<void> {
    const { snapshots, certificates } = runtime;
    await proxy.listen();
    const { url } = proxy;
    this.#port = await freePort();
    runtime.appUnderTest = { host: this.host, isProxied: true };
    const { command, cwd = ".", env, timeout = 60_000 } = this.options;
    const port = this.#port;
    const { auth } = snapshots.current.settings;
    // A later test may have tunnels, whose hosts need the usual CAs.
    const access = { url, auth, direct: loopbackAt(port), authority: await certificates.authority(), hasTunnels: true };
    this.#folder = fs.mkdtempSync(path.join(os.tmpdir(), "server-replay-"));
    const variables = environmentFor(access, this.#folder, { ...process.env, ...env });
    // As in a script of package.json, a project's own commands need no path.
    const name = Object.keys(variables).find((one) => one.toUpperCase() === "PATH") ?? "PATH";
    const folders = [...foldersOfCommands(cwd), variables[name]].join(path.delimiter);
    const processes = new ProcessTree(command, cwd, { ...variables, [name]: folders, PORT: String(port) });
    this.#processes = processes;
    const deadline = performance.now() + timeout;
    while (!(await this.#findListener())) {
      const { ending } = processes;
      const isLate = performance.now() > deadline;
      // This also lets its last words arrive.
      await setTimeout(POLL_MS);
      if (ending) throw new UserError(this.#explain(`${ending} before it had opened port ${port}`));
      if (isLate)
        throw new UserError(
          this.#explain(
            `has not opened port ${port} after ${timeout} ms. It must listen on the port in the variable PORT. If it is only slow, raise webServer.timeout`,
          ),
        );
    }
  }

  async #findListener(): Promise<boolean> {
    const isAt = (host: string): Promise<boolean> => isListening(host, this.#port);
    // On some machines, `localhost` doesn't stand for the IPv6 address.
    this.#hostname = (await isAt("::1")) && !(await isAt("localhost")) ? "[::1]" : "localhost";
    return isAt(socketHost(this.#hostname));
  }

  #explain(what: string): string {
    const printed = this.output ? `It printed:\n${this.output}` : "It printed nothing.";
    return `The webServer command ${JSON.stringify(this.options.command)} ${what}. ${printed}`;
  }
}

function foldersOfCommands(folder: string): string[] {
  const parent = path.dirname(folder);
  return [path.join(folder, "node_modules", ".bin"), ...(parent === folder ? [] : foldersOfCommands(parent))];
}
