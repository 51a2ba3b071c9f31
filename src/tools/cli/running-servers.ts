// Each server that the command starts leaves a note in the user's data folder, by which `status` finds it.

import fs from "node:fs";
import path from "node:path";
import * as v from "valibot";
import { tryJson } from "../../core/util/data.js";
import { dataFolder } from "../../node/util/data-folder.js";
import { createOnce } from "../../node/util/files.js";
import { isRunning } from "../../node/util/lock.js";

const noteSchema = v.object({ pid: v.number(), port: v.number(), host: v.optional(v.string()), folder: v.string() });

export type RunningServer = v.InferOutput<typeof noteSchema>;

const notesFolder = (): string => path.join(dataFolder(), "servers");

/** The notes only save typing --port, so a data folder that can't be used must stop nothing. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Clears away the notes of servers that were killed. A process id that is in use may still be another program's by now. */
export function runningServers(): RunningServer[] {
  const names = attempt(() => fs.readdirSync(notesFolder()))?.filter((name) => name.endsWith(".json")) ?? [];
  return names.flatMap((name) => {
    const file = path.join(notesFolder(), name);
    const note = attempt(() => tryJson(fs.readFileSync(file, "utf8")));
    if (v.is(noteSchema, note) && attempt(() => isRunning(note))) return note;
    attempt(() => fs.rmSync(file));
    return [];
  });
}

/** Returns a function that takes the note away. */
export function noteServer(port: number, host: string | undefined): () => void {
  const file = path.join(notesFolder(), `${process.pid}-${port}.json`);
  attempt(() => {
    runningServers();
    fs.mkdirSync(notesFolder(), { recursive: true, mode: 0o700 });
    const note: RunningServer = { pid: process.pid, port, host, folder: fs.realpathSync.native(".") };
    createOnce(file, JSON.stringify(note), 0o600);
  });
  return () => attempt(() => fs.rmSync(file));
}
