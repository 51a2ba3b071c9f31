import fs from "node:fs/promises";
import path from "node:path";
import * as v from "valibot";
import { statusSchema } from "../../../core/config/rules/values.js";
import { digest } from "../../../core/messages/formats/fields.js";
import { pathKey } from "../../../core/messages/http/address.js";
import { callsOf } from "../../../core/model/har/batch-calls.js";
import { type Entry, labelOf } from "../../../core/model/har/entry.js";
import { statusOfFile } from "../../../core/pipeline/sources/local-files.js";
import { type Data, present, tryJson } from "../../../core/util/data.js";
import { messageOf, UsageError } from "../../../core/util/errors.js";
import type { Draft, SaveListing } from "../../../core/util/listings.js";
import { editConfig, pathFrom, readConfig } from "../../config/edit.js";
import { configFileFor } from "../../config/file.js";
import type { FileSubject } from "../../overlay/entry-condition.js";
import { isMappingTo } from "../../overlay/mappings.js";
import { contentAt } from "../../overlay/overrides/confined.js";
import type { Plan } from "../../overlay/overrides/plan.js";
import { mappingFor, planFiles, subjectsAmong, withoutNoisyQuery } from "../../overlay/overrides/plan.js";
import { displayPath, isInside, writeAtomically } from "../../util/files.js";
import type { Controls, Current } from "../controls.js";
import { draftOf, lookUpTarget, type Target, targetOf } from "./target.js";

/** Where the inspector writes: the config, and the overrides folder. Neither need exist yet. */
export function placesOf({ settings }: Current): { configFile: string; folder: string } {
  const configFile = configFileFor(settings);
  return { configFile, folder: settings.overrides ?? path.join(path.dirname(configFile), "overrides") };
}

/** The plan that `extract` would have for the request. Only paths that begin alike can want the same name. */
function planFor(
  { archive, settings }: Current,
  { asking, time, entry }: Target,
  mediaType: string,
): Plan<FileSubject & { entry?: Entry }> {
  const { host, path: urlPath } = asking.address;
  const start = pathKey(urlPath)
    .replace(/(?:index)?(?:\.\w+)?$/, "")
    .toLowerCase();
  const isNear = ({ address }: Entry): boolean =>
    address.host === host && pathKey(address.path).toLowerCase().startsWith(start);
  const near = archive.entries.filter((one) => isNear(one) || callsOf(one).some(isNear));
  const own = {
    ...withoutNoisyQuery(asking, archive.parser, time),
    mediaType,
    status: entry?.status ?? 200,
    signsIn: entry?.recordInfo?.grant !== undefined,
  };
  const plans = planFiles<FileSubject & { entry?: Entry }>(
    [...subjectsAmong(near, archive.parser), own],
    settings.redact,
  );
  return plans.find(({ subjects }) => subjects.includes(own)) as (typeof plans)[number];
}

function checkChange(status: unknown, body: unknown, { mimeType, body: original }: Draft): void {
  if (!v.is(statusSchema, status)) throw new UsageError("The status must be a whole number from 200 to 599.");
  if (body !== undefined && typeof body !== "string") throw new UsageError("The body must be text.");
  const wasJson = mimeType.endsWith("json") && tryJson(original ?? "") !== undefined;
  if (!wasJson || !body) return;
  try {
    JSON.parse(body);
  } catch (error) {
    throw new UsageError(`The body is not valid JSON (${messageOf(error)}). Nothing was saved.`);
  }
}

/** Writes a changed response to the overrides folder. With `preview`, it only says what it would write. */
export async function save(controls: Controls, given: Data): Promise<SaveListing> {
  const { current } = controls.snapshots;
  const { overlay } = current;
  const target = await targetOf(controls, given);
  const [draft, lookup] = [await draftOf(current, target), await lookUpTarget(current, target)];
  const { status = draft.status, body } = given;
  checkChange(status, body, draft);
  const bytes = typeof body === "string" ? Buffer.from(body) : draft.bytes;
  if (!bytes)
    throw new UsageError("The server didn't keep this response's body, so it can't save it. Record it first.");
  const { configFile, folder } = placesOf(current);
  const found = overlay.search(lookup.request, {
    asked: lookup.asked,
    isPassedOver: () => false,
    isBatch: () => false,
    recordedStatus: () => lookup.recordedStatus,
  });
  if (found.file && !isInside(folder, found.file.path))
    throw new UsageError(
      `A mapping serves this response from ${found.file.name}, which is outside the overrides folder. Edit that file.`,
    );

  const plan = planFor(current, target, draft.mimeType);
  const file = found.file?.path ?? path.join(folder, ...plan.steps);
  const entries = plan.subjects.flatMap(({ entry }) => entry ?? []);
  const usual = statusOfFile((lookup.match ? lookup.recordedStatus : entries[0]?.status) ?? 200);
  const isTaken = !found.file && readConfig(configFile).mappings?.some(isMappingTo(file, configFile));
  if (isTaken) throw new UsageError(`${displayPath(file)} is another mapping's file. Rename it there, and save again.`);
  const needsMapping = found.mapping
    ? (found.mapping.status ?? 200) !== status
    : status !== usual || !(found.file || plan.isByPath);
  const add = needsMapping
    ? [
        {
          ...mappingFor(plan, configFile, file, status as number),
          ...(status !== usual && { status: status as number }),
        },
      ]
    : [];
  const overrides = current.settings.overrides ? undefined : pathFrom(configFile, folder);
  const earlier = contentAt(folder, file);
  const listing = {
    file: displayPath(file),
    isNew: !earlier,
    version: digest(bytes),
    config: displayPath(configFile),
    additions: present([
      overrides && `"overrides": ${JSON.stringify(overrides)}`,
      ...add.map((one) => `"mappings": [${JSON.stringify(one)}]`),
    ]),
  };
  if (given.preview) return listing;

  if (lookup.files.file && given.version !== undefined && given.version !== draft.version)
    throw new UsageError(
      `${listing.file} has changed since you opened it here, so nothing was saved. Copy your change, and open the response again.`,
    );
  const same = status === usual && (await overlay.unedited.recordedAs(bytes, entries));
  if (same)
    throw new UsageError(
      `There is nothing to save: this is just what ${labelOf(same)} recorded. To remove an earlier change, undo it.`,
    );
  await controls.trash.beforeSaving(file, folder, lookup.files.file && earlier, bytes);
  await writeAtomically(file, bytes);
  try {
    await editConfig(configFile, {
      defaults: { overrides },
      add,
      remove: (one) => needsMapping && isMappingTo(file, configFile)(one),
    });
  } catch (error) {
    await (earlier ? writeAtomically(file, earlier) : fs.rm(file, { force: true }));
    throw error;
  }
  // The rule that tried this change out would hide the file.
  const { snapshots } = controls;
  snapshots.addedRules = snapshots.addedRules.filter(({ when }) => JSON.stringify(when) !== JSON.stringify(draft.when));
  return listing;
}
