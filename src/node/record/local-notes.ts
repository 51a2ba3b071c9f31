import fs from "node:fs";
import path from "node:path";
import { digest } from "../../core/messages/formats/fields.js";
import { dataOf, dropOldest, numberOf, tryJson } from "../../core/util/data.js";
import { once } from "../../core/util/lazy.js";
import { dataFolder } from "../util/data-folder.js";
import { writeAtomically } from "../util/files.js";

function readIfPossible(file: string): string {
  try {
    return fs.readFileSync(file, "utf8");
  } catch {
    return "";
  }
}

/** Numbers about a recording that are true only on this machine. They are kept in the user's own folder, and may be lost. */
export class LocalNotes {
  readonly #file: string;
  readonly #numbers = once(() => {
    const stored = dataOf(tryJson(readIfPossible(this.#file)));
    return new Map(Object.entries(stored).map(([key, value]) => [key, numberOf(value) ?? 0]));
  });
  #isChanged = false;

  constructor(
    folder: string,
    recording: string,
    private readonly limit = Infinity,
  ) {
    this.#file = path.join(dataFolder(), folder, `${digest(recording).slice(0, 16)}.json`);
  }

  get(key: string): number | undefined {
    return this.#numbers().get(key);
  }

  values(): number[] {
    return [...this.#numbers().values()];
  }

  set(key: string, value: number): void {
    dropOldest(this.#numbers().set(key, value), this.limit);
    this.#isChanged = true;
  }

  clear(): void {
    this.#isChanged ||= this.#numbers().size > 0;
    this.#numbers().clear();
  }

  async save(): Promise<void> {
    if (!this.#isChanged) return;
    await writeAtomically(this.#file, Buffer.from(JSON.stringify(Object.fromEntries(this.#numbers())))).catch(() => {});
  }
}
