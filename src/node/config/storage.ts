import fs from "node:fs";
import * as v from "valibot";
import { type StorageState, stateSchema } from "../../core/config/storage-state.js";
import { savedText } from "../../core/messages/formats/charset.js";
import { dataOf, tryJson } from "../../core/util/data.js";
import { namedFileError, UsageError } from "../../core/util/errors.js";
import { displayPath } from "../util/files.js";

export function readStorage(file: string): StorageState {
  const name = displayPath(file);
  let text: string;
  try {
    text = savedText(fs.readFileSync(file));
  } catch (error) {
    throw namedFileError("read the storage", name, error);
  }
  const given = tryJson(text);
  const result = v.safeParse(stateSchema, given);
  if (result.success && (dataOf(given).cookies || dataOf(given).origins)) return result.output;
  const place = result.issues?.[0]?.path?.map((step) => step.key).join(".");
  const fault =
    given === undefined
      ? "it is not JSON"
      : place
        ? `${place} is missing or wrong`
        : 'it has no "cookies" or "origins"';
  throw new UsageError(
    `${name} is not a storage state: ${fault}. Save it again, with Playwright's storageState or the snippet in docs/reference/storage.md.`,
  );
}
