import { digest } from "../../core/messages/formats/fields.js";
import { Entry, type Summary } from "../../core/model/har/entry.js";
import { type Data, dataOf, textOf } from "../../core/util/data.js";
import { readWhole } from "../har/write/embed.js";

/** An entry of this run, as its clients need it: with the real tokens and cookies, which they send to the live server. */
export class Unmasked {
  readonly #content: unknown;
  readonly #storedBody: string;
  readonly #headers: unknown;
  readonly #storedHeaders: string;
  readonly #messages: unknown;

  constructor(
    readonly summary: Summary,
    raw: Data,
    masked: Data,
  ) {
    const [real, stored] = [dataOf(raw.response), dataOf(masked.response)];
    this.#content = dataOf(real.content).text === dataOf(stored.content).text ? undefined : real.content;
    this.#storedBody = this.#content ? digest(textOf(dataOf(stored.content).text)) : "";
    this.#headers = real.headers === stored.headers ? undefined : real.headers;
    this.#storedHeaders = this.#headers ? JSON.stringify(stored.headers) : "";
    this.#messages = raw._webSocketMessages === masked._webSocketMessages ? undefined : raw._webSocketMessages;
  }

  /** The same entry with its secrets, in each part that the user has not edited. */
  over(entry: Entry, summary: Summary = entry): Entry {
    const { name, attachments } = entry.source;
    const read = async (): Promise<Data> => {
      const stored = this.#content ? await readWhole(entry) : await entry.source.read(entry);
      const response = dataOf(stored.response);
      const content =
        this.#content && digest(textOf(dataOf(response.content).text)) === this.#storedBody
          ? this.#content
          : response.content;
      const headers = JSON.stringify(response.headers) === this.#storedHeaders ? this.#headers : response.headers;
      return {
        ...stored,
        response: { ...response, headers, content },
        _webSocketMessages: this.#messages ?? stored._webSocketMessages,
      };
    };
    const source =
      this.#content || this.#headers || this.#messages
        ? { name, attachments, read, stored: entry.source }
        : entry.source;
    return new Entry(summary, entry, source, entry.position, entry.startedAt);
  }
}
