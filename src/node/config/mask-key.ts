import fs from "node:fs";
import path from "node:path";
import { decodeSaved } from "../../core/messages/formats/charset.js";
import { fileError, UserError } from "../../core/util/errors.js";
import { once } from "../../core/util/lazy.js";
import { createOnce } from "../util/files.js";
import { nodeCrypto } from "../util/lazy-module.js";

/**
 * The user's key for masks, which is made on first need. If it can't be kept, one for this run serves: masks then hide
 * as well as ever, and a later run takes the same secrets for unknown ones.
 */
export function maskKeyIn(folder: string, warn: (message: string) => void): () => Buffer {
  return once(() => {
    const file = path.join(folder, "mask-key");
    const fresh = nodeCrypto().randomBytes(32).toString("hex");
    try {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      if (!fs.existsSync(file)) createOnce(file, `${fresh}\n`, 0o600);
      const key = decodeSaved(fs.readFileSync(file)).text.trim();
      if (key.length < 32) throw new UserError(`${file} is too short to be a key. Delete it to get a new one.`);
      return Buffer.from(key);
    } catch (error) {
      warn(
        `${fileError("keep the key for masks in", file, error).message} Masks are made with a key for this run alone.`,
      );
      return Buffer.from(fresh);
    }
  });
}
