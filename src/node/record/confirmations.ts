import { digest } from "../../core/messages/formats/fields.js";
import type { Entry } from "../../core/model/har/entry.js";
import { LocalNotes } from "./local-notes.js";

const keyFor = ({ startedAt, method, address }: Entry): string =>
  digest(`${startedAt} ${method} ${address.host}${address.path}`).slice(0, 16);

/** When the live server last said that an entry is still right. If that is lost, the entry is only asked for once more. */
export class Confirmations {
  readonly #times: LocalNotes;

  constructor(recording: string) {
    this.#times = new LocalNotes("confirmed", recording);
  }

  ageOf(entry: Entry): number {
    return (
      Date.now() - Math.max(entry.startedAt, entry.recordInfo?.refreshedAt ?? 0, this.#times.get(keyFor(entry)) ?? 0)
    );
  }

  confirm(entry: Entry): void {
    this.#times.set(keyFor(entry), Date.now());
  }

  save(): Promise<void> {
    return this.#times.save();
  }
}
