import fs from "node:fs/promises";
import path from "node:path";
import { literalUrlOf } from "../../../core/config/rules/condition-for.js";
import type { RuleConfig } from "../../../core/config/rules/rule.js";
import { digest } from "../../../core/messages/formats/fields.js";
import { NO_BYTES, ownRequest } from "../../../core/messages/http/request.js";
import type { Entry } from "../../../core/model/har/entry.js";
import { type Data, present } from "../../../core/util/data.js";
import { UsageError } from "../../../core/util/errors.js";
import { once } from "../../../core/util/lazy.js";
import type { ChangeListing, ChangesListing, SaveListing } from "../../../core/util/listings.js";
import { shorten } from "../../../core/util/text.js";
import { oneAtATime } from "../../../core/util/turns.js";
import { editConfig, pathFrom, readConfig } from "../../config/edit.js";
import type { LocalFile } from "../../overlay/local-file.js";
import { fileNamedBy, isMappingTo } from "../../overlay/mappings.js";
import { standsFor } from "../../overlay/overlay.js";
import { contentAt } from "../../overlay/overrides/confined.js";
import { displayPath, writeAtomically } from "../../util/files.js";
import type { Controls, Current } from "../controls.js";
import { placesOf, save } from "./save.js";

const idOfRule = (rule: RuleConfig): string => `rule:${digest(JSON.stringify(rule))}`;

function describeRule({ when = {}, ...actions }: RuleConfig): string {
  const url = typeof when.url === "object" ? (literalUrlOf(when.url.regex) ?? when.url.regex) : when.url;
  const request = present([[when.method].flat()[0], url, typeof when.operation === "string" && when.operation]).join(
    " ",
  );
  const { status, body } = actions.respond ?? actions.response ?? {};
  const change = present([status && `status ${status}`, body !== undefined && "another body"]).join(", ");
  return `${shorten(request, 300) || "Every request"}: ${change || Object.keys(actions).join(", ")}`;
}

function entriesUnder(
  { settings, origins, overlay, pipeline }: Current,
  file: LocalFile,
  all: () => Entry[],
): readonly Entry[] {
  const { lookUp } = pipeline;
  const mapping = settings.mappings.find((one) => fileNamedBy(one) === file.path);
  if (mapping) return all().filter(standsFor(mapping));
  return (overlay.folder?.addressesOf(file.path, (host) => origins.named(host)?.scheme ?? "https") ?? []).flatMap(
    (address) => {
      const { files } = lookUp({ request: ownRequest({ method: "GET", address, headers: {}, body: NO_BYTES }) });
      return files.file?.path === file.path ? (files.covered?.() ?? []) : [];
    },
  );
}

async function editedFiles(current: Current): Promise<LocalFile[]> {
  const { folder, unedited } = current.overlay;
  const all = once(() => current.archive.withCalls());
  const edited: LocalFile[] = [];
  for (const file of folder?.files() ?? [])
    if (!(unedited.knownFor(file) ?? (await unedited.check(file, entriesUnder(current, file, all))))) edited.push(file);
  return edited;
}

/** What the user has changed: by rules in memory, and by files in the overrides folder. Each can be undone. */
export class UserChanges {
  readonly #inTurn = oneAtATime();

  constructor(
    private readonly controls: Controls,
    private readonly canSave: boolean,
  ) {}

  async list(): Promise<ChangesListing> {
    const { addedRules, current } = this.controls.snapshots;
    const { reloadsPages, mappings } = current.settings;
    const describeFile = ({ name, path }: LocalFile): string => {
      const status = mappings.find((one) => fileNamedBy(one) === path)?.status;
      return status ? `${name}, with the status ${status}` : name;
    };
    const changes = [
      ...addedRules.map((rule): ChangeListing => ({ id: idOfRule(rule), kind: "rule", what: describeRule(rule) })),
      ...(await editedFiles(current)).map(
        (file): ChangeListing => ({ id: `file:${file.name}`, kind: "file", what: describeFile(file) }),
      ),
    ];
    const all = await this.controls.trash.list();
    const removed = all.map(
      (one): ChangeListing =>
        "rule" in one
          ? { id: one.id, kind: "rule", what: describeRule(one.rule) }
          : { id: one.id, kind: "file", what: displayPath(one.file) },
    );
    const undone = removed.find(({ kind }) => kind === "file")?.what ?? null;
    return { changes, canSave: this.canSave, reloadsPages, undone, removed };
  }

  save(given: Data): Promise<SaveListing> {
    if (given.preview && this.canSave) return save(this.controls, given);
    return this.#write(async (written) => {
      const listing = await save(this.controls, given);
      written.push(path.resolve(listing.file));
      return listing;
    });
  }

  async undo(id: string): Promise<void> {
    const { snapshots, liveReload, trash } = this.controls;
    if (!id.startsWith("rule:")) return this.#write(async (written) => void written.push(await this.#remove(id)));
    for (const rule of snapshots.addedRules) if (idOfRule(rule) === id) trash.addRule(id, rule);
    snapshots.addedRules = snapshots.addedRules.filter((rule) => idOfRule(rule) !== id);
    liveReload.announce();
  }

  /** Puts back a change that was removed. With no id, that is the file that was removed last. */
  async redo(id: string): Promise<void> {
    const { snapshots, liveReload, trash } = this.controls;
    const rule = id.startsWith("rule:") && (await trash.list()).find((one) => one.id === id);
    if (!rule || !("rule" in rule)) return this.#write(async (written) => void written.push(await this.#putBack(id)));
    snapshots.addedRules = [rule.rule, ...snapshots.addedRules.filter((other) => idOfRule(other) !== id)];
    await trash.drop(rule);
    liveReload.announce();
  }

  /** The id is only compared with those of the folder's own files. */
  async #remove(id: string): Promise<string> {
    const { snapshots, trash } = this.controls;
    const { configFile, folder } = placesOf(snapshots.current);
    const files = [...(snapshots.current.overlay.folder?.files() ?? [])];
    const file = files.find(({ name }) => `file:${name}` === id)?.path;
    const bytes = file && contentAt(folder, file);
    if (!file || !bytes) throw new UsageError("There is no such change. It may have been undone already.");
    const removed = await trash.addFile(file, folder, bytes);
    await editConfig(configFile, { remove: isMappingTo(file, configFile) }).catch(async (error: unknown) => {
      await trash.drop(removed);
      throw error;
    });
    await fs.rm(file);
    // Only a folder that is now empty can go.
    for (let parent = path.dirname(file); parent !== folder; parent = path.dirname(parent))
      await fs.rmdir(parent).catch(() => {});
    return file;
  }

  /** The copy goes last, so this can be tried again after any failure. */
  async #putBack(id: string): Promise<string> {
    const { snapshots, trash } = this.controls;
    const { configFile } = placesOf(snapshots.current);
    const removed = (await trash.list()).filter((one) => "file" in one).find((one) => !id || one.id === id);
    if (!removed)
      throw new UsageError(id ? "There is no such change. It may be back already." : "No file has been removed.");
    const { file, folder, mode, place } = removed;
    const [bytes, newer] = [await trash.bytesOf(removed), contentAt(folder, file)];
    const isMapped = readConfig(configFile).mappings?.some(isMappingTo(file, configFile));
    if (newer && (isMapped || !newer.equals(bytes))) await trash.addFile(file, folder, newer);
    await writeAtomically(file, bytes);
    await fs.chmod(file, mode).catch(() => {});
    await editConfig(configFile, {
      defaults: { overrides: snapshots.current.settings.overrides ? undefined : pathFrom(configFile, folder) },
      restore: place,
      remove: newer && isMappingTo(file, configFile),
    });
    await trash.drop(removed);
    return file;
  }

  /** One at a time, since each reads the config and writes it back. */
  #write<T>(change: (written: string[]) => Promise<T>): Promise<T> {
    if (!this.canSave)
      throw Object.assign(
        new Error('This inspector can\'t write files. Open the one whose link the terminal shows after "Edit".'),
        { status: 403 },
      );
    const { controls } = this;
    return this.#inTurn(() =>
      controls.liveReload.asOneChange(async (written) => {
        const result = await change(written);
        await controls.reload();
        return result;
      }),
    );
  }
}
