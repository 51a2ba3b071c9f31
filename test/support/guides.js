// Follows each guide as a reader would. The words after a code block's language say what to do with it:
//
//   sh                   runs to its end, with the exit code 0 or that of `exit=`
//   sh terminal=<name>   keeps running, after a Ctrl-C to what ran in that terminal and in the one that `stop=` names
//   sh browser           needs a browser
//   text                 is in the output of the last command, in this order; "…" stands for the rest of a line
//   text terminal=<name> is what that terminal prints next
//   <any> file=<path>    is saved there
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { CHROME, LOOPBACK_ONLY } from "./browser.js";
import { BIN } from "./cli.js";
import { folderWith, ROOT, write } from "./files.js";
import { freePort } from "./servers.js";

/** These need the network, so `workspace` links the packages instead. */
const INSTALLS = /^(?:npm pack|npm install|npx playwright install)\b.*\n/gm;

/** Live reload may be loading the page anew at the same moment. */
function load(page, url) {
  return page.goto(url).catch((error) => {
    if (!/interrupted by another navigation|ERR_ABORTED/.test(error.message)) throw error;
    return load(page, url);
  });
}

function blocksOf(markdown) {
  return [...markdown.matchAll(/^```(\w+)([^\n]*)\n(.*?)^```/gms)].map(([, language, words, code]) => ({
    ...Object.fromEntries([...words.matchAll(/(\w+)=?(\S*)/g)].map(([, name, value]) => [name, value || true])),
    language,
    code,
  }));
}

function patternOf(shown) {
  const lines = shown.trimEnd().split("\n");
  const literal = (line) => line.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&").replaceAll("…", ".*");
  return new RegExp(lines.map(literal).join("[^]*?"));
}

/** A stand-in for the clone, in a folder that has the command, and the `packages` of a `node_modules`. */
function workspace(packages) {
  const root = folderWith({ "bin/server-replay": `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n` });
  fs.chmodSync(path.join(root, "bin/server-replay"), 0o755);
  fs.cpSync(path.join(ROOT, "example"), path.join(root, "clone/example"), { recursive: true });
  fs.mkdirSync(path.join(root, "node_modules"));
  fs.symlinkSync(ROOT, path.join(root, "node_modules/server-replay-ts"));
  for (const name of packages ? fs.readdirSync(packages).filter((one) => !one.startsWith(".")) : [])
    if (name !== "server-replay-ts") fs.symlinkSync(path.join(packages, name), path.join(root, "node_modules", name));
  const folders = [path.join(root, "bin"), path.join(ROOT, "node_modules/.bin"), path.dirname(process.execPath)];
  const inherited = Object.entries(process.env).filter(([name]) => !/proxy$|^NODE_TEST|^FORCE_COLOR|^npm_/i.test(name));
  const PATH = [...folders, process.env.PATH].join(path.delimiter);
  const env = { ...Object.fromEntries(inherited), PATH, npm_config_offline: "true", NO_COLOR: "1" };
  fs.symlinkSync(path.join(packages ?? path.join(ROOT, "node_modules"), ".bin"), path.join(root, "node_modules/.bin"));
  return { cwd: path.join(root, "clone"), env, vite: path.join(root, "node_modules/.bin/vite") };
}

function shell(t, script, options) {
  const child = spawn("sh", ["-ec", `exec 2>&1\n${script}`], { ...options, stdio: ["ignore", "pipe", "inherit"] });
  t.after(() => child.kill("SIGKILL"));
  const events = new EventEmitter();
  const run = { output: "", all: "", ended: once(child, "close") };
  child.stdout.setEncoding("utf8").on("data", (text) => {
    run.output += text;
    run.all += text;
    events.emit("output");
  });
  run.printed = async (pattern) => {
    while (!pattern.test(run.output))
      await once(events, "output", { signal: AbortSignal.timeout(30_000) }).catch(() =>
        assert.fail(`${script} never printed ${pattern}:\n${run.output}`),
      );
    run.output = run.output.replace(pattern, "");
  };
  run.stop = () => {
    child.kill("SIGINT");
    return run.ended;
  };
  return run;
}

/** `inThePage` has checks, each of which runs on `page` just before the block that has its text. */
export async function follow(t, name, { page, inThePage = {}, hasBrowser = false, packages } = {}) {
  const ports = { 8080: await freePort(t), 3000: await freePort(t), 5173: await freePort(t) };
  const guide = fs.readFileSync(path.join(ROOT, "docs", name), "utf8");
  const place = workspace(packages);
  const terminals = {};
  let last;
  for (const block of blocksOf(guide.replace(/\b(?:8080|3000|5173)\b/g, (port) => ports[port]))) {
    const { language, code, terminal } = block;
    if (block.browser && !hasBrowser) return;
    for (const [before, check] of Object.entries(inThePage)) {
      if (!new RegExp(before).test(code)) continue;
      await load(page, `http://localhost:${ports[8080]}/`);
      await check(page, terminals).catch((error) => {
        t.diagnostic(terminals.server?.all ?? "");
        throw error;
      });
      page.checks++;
    }
    if (block.file) write(place.cwd, block.file, code);
    else if (language === "text" && terminal) await terminals[terminal].printed(patternOf(code));
    else if (language === "text") assert.match(last.output, patternOf(code));
    else if (language !== "sh") assert.fail(`Nothing says what to do with this block:\n${code}`);
    else if (terminal) {
      for (const running of [block.stop, terminal]) await terminals[running]?.stop();
      // The browser of --open could reach beyond loopback, so the test brings its own.
      const command = code
        .replace(" --open", "")
        .replace(/^server-replay/, `$& -p ${ports[8080]}`)
        .replace(/^npx vite$/m, `${place.vite} --port ${ports[5173]}`);
      terminals[terminal] = shell(t, `exec ${command}`, place);
      await terminals[terminal].printed(/(?: at|Local:) +http:\/\/\S+\n/);
    } else {
      const launchOptions = { executablePath: CHROME, args: [`--host-resolver-rules=${LOOPBACK_ONLY}`] };
      if (block.browser)
        write(place.cwd, "playwright.config.mjs", `export default ${JSON.stringify({ use: { launchOptions } })}`);
      last = shell(t, code.replace(INSTALLS, ""), place);
      const [status] = await last.ended;
      assert.equal(status, Number(block.exit ?? 0), `${code}${last.output}`);
      place.cwd = path.resolve(place.cwd, /^cd (.*)/m.exec(code)?.[1] ?? ".");
    }
  }
}
