import fs from "node:fs";
import path from "node:path";
import { fileError, UserError } from "../../../core/util/errors.js";
import { displayPath, isInside } from "../../util/files.js";

/** Throws if writing to a file would change anything outside its folder. */
function checkConfined(folder: string, file: string): void {
  let existing = file;
  while (!fs.lstatSync(existing, { throwIfNoEntry: false })) existing = path.dirname(existing);
  const leadsOut = (): boolean =>
    !fs.existsSync(existing) || !isInside(fs.realpathSync(folder), fs.realpathSync(existing));
  if (!isInside(folder, file) || (isInside(folder, existing) && leadsOut()))
    throw new UserError(
      `Can't write ${displayPath(file)}: a link on the way leads out of ${displayPath(folder)}. Remove the link, or choose another folder.`,
    );
}

/** What a file in the folder holds now; undefined if there is none yet. */
export function contentAt(folder: string, file: string): Buffer | undefined {
  try {
    checkConfined(folder, file);
    return fs.existsSync(file) ? fs.readFileSync(file) : undefined;
  } catch (error) {
    throw fileError("write", displayPath(file), error);
  }
}
