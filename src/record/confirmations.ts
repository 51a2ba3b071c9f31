import fs from "node:fs";
import path from "node:path";
import { digest } from "../formats/fields.js";
import type { Entry } from "../har/entry.js";
import { type Data, dataOf, numberOf, tryJson } from "../util/data.js";
import { dataFolder } from "../util/data-folder.js";
import { writeAtomically } from "../util/files.js";
import { once } from "../util/lazy.js";

const keyFor = ({ startedAt, method, address }: Entry): string =>
  digest(`${startedAt} ${method} ${address.host}${address.path}`).slice(0, 16);

/**
 * When the live server last said that an entry is still right. That leaves the recording as it is, so it is kept in
 * the user's own folder. If it is lost, the entry is only asked for once more.
 */
export class Confirmations {
  readonly #file: string;
  readonly #times = once(
    (): Data => dataOf(tryJson(fs.existsSync(this.#file) ? fs.readFileSync(this.#file, "utf8") : "")),
  );
  #isChanged = false;

  constructor(recording: string) {
    this.#file = path.join(dataFolder(), "confirmed", `${digest(recording).slice(0, 16)}.json`);
  }

  ageOf(entry: Entry): number {
    return (
      Date.now() -
      Math.max(entry.startedAt, entry.upkeep?.refreshedAt ?? 0, numberOf(this.#times()[keyFor(entry)]) ?? 0)
    );
  }

  confirm(entry: Entry): void {
    this.#times()[keyFor(entry)] = Date.now();
    this.#isChanged = true;
  }

  async save(): Promise<void> {
    if (this.#isChanged) await writeAtomically(this.#file, Buffer.from(JSON.stringify(this.#times()))).catch(() => {});
  }
}
