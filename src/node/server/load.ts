import { readFileSync } from "node:fs";
import type { Settings } from "../../core/config/settings.js";
import { decodeSaved } from "../../core/messages/formats/charset.js";
import { present } from "../../core/util/data.js";
import { namedFileError, UsageError } from "../../core/util/errors.js";
import type { Reporter } from "../../core/util/reporter.js";
import { loadPlugin } from "../config/plugin-file.js";
import { readStorage } from "../config/storage.js";
import { closeHars, loadHars } from "../har/read/collection.js";
import type { HarFile } from "../har/read/file.js";
import { loadClientCertificates } from "../net/upstream/client-certificates.js";
import { displayPath, signatureOf, tryStat } from "../util/files.js";
import type { Loaded } from "./snapshot.js";

export async function load(settings: Settings, reporter: Reporter, previous?: Loaded): Promise<Loaded> {
  loadClientCertificates(settings.clientCertificates);
  if (typeof settings.app === "string" && !previous && !(await tryStat(settings.app))?.isDirectory())
    throw new UsageError(
      `--app: ${displayPath(settings.app)} is not a folder. Build your app first, or give its dev server's URL, such as http://localhost:5173.`,
    );
  const storage = settings.storage ? readStorage(settings.storage) : undefined;
  const plugins = await Promise.all(settings.plugins.map(loadPlugin));
  const files = new Set<HarFile>();
  async function loadLayer(paths: string | readonly string[] = []): Promise<HarFile[]> {
    const known = [...(previous?.files ?? []), ...files];
    const layer = await loadHars([paths].flat(), { reporter, previous: known, except: settings.record });
    for (const file of layer) files.add(file);
    return layer;
  }
  try {
    const baseFiles = await loadLayer(settings.har);
    const scenarioFiles = new Map<string, HarFile[]>();
    for (const [name, { har }] of Object.entries(settings.scenarios)) scenarioFiles.set(name, await loadLayer(har));
    return { settings, plugins, storage, baseFiles, scenarioFiles, files: [...files] };
  } catch (error) {
    await closeHars([...files], previous?.files);
    throw error;
  }
}

/** Files other than HARs whose content goes into a snapshot. */
export function sideFiles({ plugins, inject, storage, certificates, clientCertificates }: Settings): string[] {
  const pems = [...certificates, ...clientCertificates].flatMap(({ cert, key }) => [cert, key]);
  return present([...plugins, ...inject, storage, ...pems, ...clientCertificates.map(({ pfx }) => pfx)]);
}

export async function stampOf(settings: Settings): Promise<string> {
  return settings.signature + (await Promise.all(sideFiles(settings).map(tryStat))).map(signatureOf).join();
}

export function readInjected(file: string): string {
  try {
    return decodeSaved(readFileSync(file)).text;
  } catch (error) {
    throw namedFileError("inject", displayPath(file), error);
  }
}
