import type { Settings } from "../../../core/config/settings.js";
import { messageOf, UsageError } from "../../../core/util/errors.js";
import { plural } from "../../../core/util/text.js";
import { loadSettings, type SettingsSource } from "../../../node/config/load-settings.js";
import { describeMisses } from "../../../node/control/describe-misses.js";
import { Runtime } from "../../../node/server/runtime.js";
import { printBanner, startUrl } from "../banner.js";
import { Launcher } from "../browser/launcher.js";
import { listenForKeys } from "../keys.js";
import { logLine, summaryLine } from "../log.js";
import { runCommand } from "../run-command.js";
import { noteServer } from "../running-servers.js";
import { STOP_SIGNALS } from "../signals.js";
import { reporterOn, type Streams } from "../terminal.js";

function hasSomethingToServe(settings: Settings): boolean {
  const lists = [
    settings.har,
    settings.mappings,
    settings.rules,
    settings.plugins,
    settings.tunnel,
    Object.keys(settings.scenarios),
  ];
  return (
    Boolean(settings.proxy || settings.passthrough || settings.app || settings.overrides) ||
    lists.some((list) => list.length > 0)
  );
}

/** A second signal finds no listener, and ends the process at once. */
function stopSignal(): Promise<number> {
  return new Promise((resolve) => {
    function stop(): void {
      for (const signal of STOP_SIGNALS) process.off(signal, stop);
      resolve(0);
    }
    for (const signal of STOP_SIGNALS) process.on(signal, stop);
  });
}

/** Prints how the run went, and says whether it passed. */
function conclude(runtime: Runtime, { out, err }: Streams): boolean {
  const { masker } = runtime;
  const { totals } = runtime.journal;
  const { settings } = runtime.snapshots.current;
  const { failures } = runtime.verify();
  out.say(summaryLine(totals, runtime.recorder?.file.saved ?? 0));
  const { changed = 0, unchanged = 0 } = runtime.recorder?.refreshed ?? {};
  if (changed + unchanged)
    out.say(`Of ${plural(changed + unchanged, "response")} asked for again, ${changed || "none"} had changed.`);
  const avoidable = runtime.recorder?.avoidableCalls;
  if (avoidable)
    out.say(
      `The POSTs in the warnings above led to ${plural(avoidable, "more call")}. Declare one a read only if it changes nothing.`,
    );
  const { pruned = 0, name } = runtime.recorder?.file ?? {};
  if (pruned) out.say(`Pruned ${plural(pruned, "unused entry", "unused entries")} from ${name}.`);
  const masked = runtime.recorder?.file.redactor.masker.report();
  if (masked) out.say(masked);
  const faults = failures.map((failure) => masker.text(failure));
  if (settings.failOnMiss && totals.miss)
    faults.push(`${plural(totals.miss, "request")} missed.${describeMisses(runtime.journal, masker)}`);
  for (const fault of faults) err.say(fault, ["red", "failed:"]);
  return !faults.length;
}

export async function serve(source: SettingsSource, command: readonly string[], given: Streams): Promise<number> {
  // With a command, standard output is the command's alone.
  const streams = command.length ? { out: given.err, err: given.err } : given;
  const { out, err } = streams;
  const settings = loadSettings(source);
  if (!hasSomethingToServe(settings))
    throw new UsageError('Name a HAR to replay, as in "server-replay site.har". --help lists the options.');
  let stopped: Promise<number> | undefined;
  const runtime = await Runtime.start(
    { source, settings, reporter: reporterOn(streams), embedded: false },
    (started) => {
      const { journal, snapshots } = started;
      if (!command.length) stopped = stopSignal();
      journal.listeners.add((exchange) => {
        const {
          settings: { quiet, debug },
          archive,
        } = snapshots.current;
        if (!exchange || quiet) return;
        const recorded = started.recorder?.file.redactor.masker;
        out.queue(
          logLine(out, exchange, { explainer: debug ? archive.timeline : undefined, masker: started.masker, recorded }),
        );
      });
    },
  );
  // A plugin can throw from a timer of its own, where no request is there to fail.
  process.on("uncaughtException", (error) => err.warn(`An error was not handled: ${error?.stack ?? messageOf(error)}`));
  const removeNote = noteServer(Number(new URL(runtime.url).port || 80), settings.host);
  let launcher: Launcher | undefined;
  let stopKeys: (() => void) | undefined;
  let code = 1;
  try {
    const authority = await runtime.certificates
      .authority()
      .catch((error: unknown) => void err.warn(`HTTPS is not available. ${messageOf(error)}`));
    launcher = new Launcher(settings.browser, runtime.url, authority, (message) => err.warn(message));
    const start = typeof settings.open === "string" ? settings.open : startUrl(runtime);
    const open = launcher.open.bind(launcher);
    const links = command.length ? undefined : { chrome: launcher.command, editor: await runtime.editor.open() };
    printBanner(runtime, links, streams);
    if (settings.open) open(start);
    if (links) {
      const reset = (): void => {
        runtime.reset();
        runtime.liveReload.announce();
        out.say("The replay starts over.");
      };
      stopKeys = listenForKeys(out, {
        r: ["reset the replay", reset],
        o: ["open the site in a browser", () => open(start)],
        i: ["open the inspector", () => open(links.editor)],
        q: ["quit", () => process.emit("SIGINT")],
      });
    }
    code = await (stopped ?? runCommand(command, runtime, authority));
    if (command.length && !runtime.wasUsed)
      err.warn(
        "The command made no request to this server. If it should have, its client ignores HTTPS_PROXY: point it at SERVER_REPLAY_URL.",
      );
  } finally {
    removeNote();
    stopKeys?.();
    launcher?.close();
    runtime.hasFailed = code !== 0;
    await runtime.close();
  }
  return conclude(runtime, streams) ? code : code || 1;
}
