import path from "node:path";
import { Command, CommanderError } from "commander";
import type { Data } from "../../core/util/data.js";
import { UsageError, UserError } from "../../core/util/errors.js";
import { usualConfigFiles } from "../../node/config/file.js";
import type { SettingsSource } from "../../node/config/load-settings.js";
import { packageVersion } from "../../node/util/package.js";
import type { CheckFlags } from "./commands/check.js";
import type { EditOptions } from "./commands/edit.js";
import type { ExtractOptions } from "./commands/extract.js";
import type { GrepOptions } from "./commands/grep.js";
import type { StatusOptions } from "./commands/status.js";
import { type Streams, Terminal } from "./terminal.js";

const CONFIG = ["-c, --config <file>", "the config (default: .server-replay.json, else .harmonica.json)"] as const;
const CA_CERT = ["--ca-cert <pem>", "your own CA's certificate"] as const;
const CA_KEY = ["--ca-key <pem>", "your own CA's key"] as const;

/** What isn't a number is left for the config's check to refuse, in the same words as for a file. */
const numeric = (text: string): number | string => (/^\d+$/.test(text) ? Number(text) : text);
const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

function sourceOf({ config, ...overrides }: Data): SettingsSource {
  return {
    configFile: typeof config === "string" ? path.resolve(config) : undefined,
    fallbacks: usualConfigFiles(),
    overrides,
    folder: process.cwd(),
    nameOverride: ([key]) => `--${String(key).replace(/[A-Z]/g, "-$&").toLowerCase()}`,
  };
}

function serveSource(hars: string[], { watch, open, ...flags }: Data): SettingsSource {
  // In "--open site.har", the word after the flag is no URL.
  const isHar = typeof open === "string" && !/^\w+:\/\//.test(open);
  const har = isHar ? [open, ...hars] : hars;
  return sourceOf({
    ...flags,
    open: isHar || open,
    har: har.length ? har : undefined,
    watch: watch ? undefined : false,
  });
}

function addServeOptions(program: Command): Command {
  return program
    .argument("[har...]", "HAR files, or folders of them")
    .option(...CONFIG)
    .option("-p, --port <n>", "the port; 0 picks a free one (default: 8080)", numeric)
    .option("--host <address>", "the address to listen on (default: loopback)")
    .option("-d, --debug", "also say why each entry was chosen")
    .option("-q, --quiet", "print no line per request")
    .option("--no-watch", "don't reload the config and the HARs when they change")
    .optionsGroup("Browser:")
    .option("--open [url]", "launch a browser that is set up for the proxy")
    .option("--browser <name|path>", "chrome, edge, firefox or a program (default: the first Chrome or Edge found)")
    .option("--app <folder|url>", "take pages and assets from your build or dev server, and calls from the recording")
    .option("--overrides <folder>", "lay this folder's <host>/<path> files over the recording")
    .option("--storage <file>", "give each browser these cookies and this storage (Playwright's storageState)")
    .option("--origin <url>", "the recorded origin that localhost stands for")
    .option("--live-reload", "reload pages when a local file, the config or a HAR changes")
    .option("--badge", "count guesses and misses in the page (default: with --open or --live-reload)")
    .option("--no-badge", "show no such badge")
    .option("--clock <mode>", "recorded runs the page's Date from the time of recording (default: real)")
    .option("--deterministic", "start Date at the time of recording, and seed the random sources")
    .optionsGroup("Replay:")
    .option("--scenario <name>", "start in this scenario of the config")
    .option("--match <mode>", "auto, exact or nearest (default: auto)")
    .option("--sequence <mode>", "timeline, order, first or last (default: timeline)")
    .option("--delay <ms|recorded>", "wait before each response", numeric)
    .option("--fail-on-miss", "exit with 1 at the end if any request missed")
    .optionsGroup("Live server:")
    .option("--proxy <url>", "send misses to this server")
    .option("--passthrough", "send misses to the host that they name")
    .option("--insecure", "accept the live server's certificate unchecked")
    .option("--upstream-proxy <url>", "reach live servers through this proxy, or none (default: the environment's)")
    .optionsGroup("Recording:")
    .option("--record <file>", "add the live server's responses to this HAR, or folder/, and replay them")
    .option("--record-mode <mode>", "ask the live server for what is missing, or for all (default: missing)")
    .option("--refresh", "ask again, once, for what is recorded")
    .option("--max-age <time>", "ask again for what is older than this, such as 7d")
    .option("--prune", "at a clean exit, drop the entries that the run didn't use")
    .optionsGroup("Access:")
    .option("--auth <user:password>", "ask every client for these credentials")
    .option(...CA_CERT)
    .option(...CA_KEY);
}

/** Each command is loaded only when it runs. */
function addCommands(program: Command, streams: Streams, exitWith: (code: number) => void): void {
  // These may also come before the command's name.
  const sourceFor = (options: Data): SettingsSource => {
    const { config, caCert, caKey } = { ...program.opts(), ...options };
    return sourceOf({ config, caCert, caKey });
  };
  program
    .command("init")
    .description("write a commented .server-replay.json")
    .action(async () => (await import("./commands/init.js")).init(streams));
  program
    .command("ca")
    .description("print the path of the CA certificate, and how to trust it")
    .option(...CONFIG)
    .option(...CA_CERT)
    .option(...CA_KEY)
    .action(async (options: Data) => (await import("./commands/ca.js")).ca(sourceFor(options), streams));
  program
    .command("status")
    .description("ask the running server what missed or was guessed, and why")
    .option("-p, --port <n>", "the server's port (default: each server that runs in this folder)", numeric)
    .option("--auth <user:password>", "the server's credentials (default: the config's)")
    .option("--json", "as JSON")
    .option(...CONFIG)
    .action(async (own: Data) => {
      const options: StatusOptions = { ...program.opts(), ...own };
      exitWith(await (await import("./commands/status.js")).status(options, sourceFor(own), streams));
    });
  program
    .command("ls <har...>")
    .description("list the entries, and what is wrong with any")
    .option("--collections", "list what can be worked out for a client that leaves the recording")
    .option("--json", "as JSON")
    .option(...CONFIG)
    .action(async (hars: string[], { collections, ...options }: { json?: boolean; collections?: boolean } & Data) =>
      (await import("./commands/ls.js")).ls(hars, { json: options.json, collections }, sourceFor(options), streams),
    );
  program
    .command("grep <pattern> <har...>")
    .description("search the response bodies for a regular expression")
    .option("-i, --ignore-case", "take upper and lower case for the same")
    .option("-F, --fixed-strings", "take the pattern for plain text")
    .action(async (pattern: string, hars: string[], options: GrepOptions) =>
      exitWith(await (await import("./commands/grep.js")).grep(pattern, hars, options, streams)),
    );
  program
    .command("extract <har...>")
    .description("write recorded bodies to the overrides folder, to be edited")
    .option("--url <regex>", "the URLs to extract")
    .option("--operation <name>", "only this GraphQL or RPC operation")
    .option("--method <method>", "only this method")
    .option("--entry <file#index>", "this entry, as ls and grep name it")
    .option("--pretty", "lay out JSON, scripts and styles for reading")
    .option("--to <dir>", "the folder for the files (default: the config's overrides, else overrides)")
    .option("--force", "overwrite files that have been edited")
    .option(...CONFIG)
    .action(async (hars: string[], options: ExtractOptions & Data) =>
      (await import("./commands/extract.js")).extract(hars, options, sourceFor(options), streams),
    );
  program
    .command("check <har...>")
    .description("send each recorded read to a live server, and report changes of status and shape")
    .option("--proxy <url>", "the server to send them to")
    .option("--origin <url>", "the recorded origin to check (default: the main one)")
    .option("--url <regex>", "only these URLs")
    .option("--header <name: value>", "a header to send, such as a credential; no recorded one is sent", collect)
    .option("--ignore <regex>", "let the fields at these paths change", collect)
    .option("--insecure", "accept the server's certificate unchecked")
    .option("--dry-run", "list what would be sent, and send nothing")
    .option("--json", "as JSON")
    .option(...CONFIG)
    .action(async (hars: string[], options: CheckFlags & Data) => {
      const { config, proxy, origin, insecure } = { ...program.opts(), ...options };
      const source = sourceOf({ config, proxy, origin, insecure });
      exitWith(await (await import("./commands/check.js")).check(hars, { ...options, proxy }, source, streams));
    });
  program
    .command("edit <har...>")
    .description("merge, trim and scrub HARs")
    .requiredOption("-o, --output <file|folder/>", "the HAR or folder to write; it may be one of those read")
    .option("--keep <regex>", "keep only these URLs", collect)
    .option("--drop <regex>", "drop these URLs", collect)
    .option("--with-edits", "put the config's overrides, mappings and replacements into the responses")
    .option("--slim", "drop what replay never reads, such as Chrome's call stacks")
    .option("--redact", "mask credentials")
    .option(...CONFIG)
    .action(async (hars: string[], options: EditOptions & Data) =>
      (await import("./commands/edit.js")).edit(hars, options, sourceFor(options), streams),
    );
}

async function run(argv: readonly string[], streams: Streams): Promise<number> {
  let code = 0;
  const program = new Command("server-replay")
    .description("Replays a saved HAR as a site and as a proxy, with your local files laid over it.")
    .usage("[options] <har...> [-- <command>]")
    .version(packageVersion())
    .helpOption("-h, --help", "show this text")
    .enablePositionalOptions()
    .showHelpAfterError("--help lists the options.")
    // The value of a mistyped option may be a password.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(unknown option '[^=']*)=.*'/, "$1'")) })
    .exitOverride();
  addCommands(program, streams, (given) => {
    code = given;
  });
  // After a subcommand, "--" only ends the options, as in "grep -- --main-color".
  const dashes = program.commands.some((one) => one.name() === argv[0]) ? -1 : argv.indexOf("--");
  const command = dashes < 0 ? [] : argv.slice(dashes + 1);
  if (dashes >= 0 && !command.length)
    throw new UsageError('"--" must be followed by a command, as in "server-replay app.har -- npm test".');
  addServeOptions(program).action(async (hars: string[], options: Data) => {
    code = await (await import("./commands/serve.js")).serve(serveSource(hars, options), command, streams);
  });
  await program.parseAsync(dashes < 0 ? argv : argv.slice(0, dashes), { from: "user" });
  return code;
}

export async function main(argv: readonly string[]): Promise<void> {
  const streams = { out: new Terminal(process.stdout), err: new Terminal(process.stderr) };
  const code = await run(argv, streams).catch((error: unknown) => {
    if (error instanceof CommanderError) return error.exitCode && 2;
    streams.err.say(error instanceof UserError ? error.message : String((error as Error).stack ?? error), [
      "red",
      "error:",
    ]);
    return error instanceof UsageError ? 2 : 1;
  });
  // A plugin's timers or a browser's pipes must not keep the process alive, but all output must be out first.
  for (const terminal of [streams.out, streams.err]) {
    terminal.flush();
    await new Promise((resolve) => terminal.stream.write("", resolve));
  }
  process.exit(code);
}
