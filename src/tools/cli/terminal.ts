import { styleText } from "node:util";
import type { Reporter } from "../../core/util/reporter.js";
import { printable, printableLines } from "../../core/util/text.js";

export type Style = "bold" | "dim" | "red" | "green" | "yellow" | "cyan" | "magenta" | "blue";

const PROGRESS_AFTER_MS = 300;

export class Terminal {
  readonly #colors: boolean;
  #pending = "";

  constructor(readonly stream: NodeJS.WriteStream) {
    const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
    this.#colors = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : stream.isTTY === true && TERM !== "dumb");
    // A reader that has gone, as in `| head`, is no reason to stop serving.
    stream.on("error", () => {});
  }

  paint(style: Style, text: string): string {
    return this.#colors ? styleText(style, text, { validateStream: false }) : text;
  }

  line(text = ""): void {
    this.#pending += `${text}\n`;
    this.flush();
  }

  /** For the request log: one write for each turn of the event loop, and none while a reader is far behind. */
  queue(text: string): void {
    if (this.stream.writableLength > 16 * 1024 * 1024) return;
    if (!this.#pending) setImmediate(() => this.flush());
    this.#pending += `${text}\n`;
  }

  flush(): void {
    if (this.#pending) this.stream.write(this.#pending);
    this.#pending = "";
  }

  /** A message of one or more lines, which may hold the user's text. */
  say(message: string, label?: readonly [Style, string]): void {
    const text = printableLines(message);
    this.line(label ? `${this.paint(label[0], label[1])} ${text}` : text);
  }

  warn(message: string): void {
    this.say(message, ["yellow", "warning:"]);
  }
}

export interface Streams {
  readonly out: Terminal;
  readonly err: Terminal;
}

export function reporterOn({ out, err }: Streams): Reporter {
  let began: number | undefined;
  let shown = "";
  return {
    info: (message) => out.say(message),
    warn: (message) => err.warn(message),
    progress(file, fraction): void {
      began ??= performance.now();
      const isLong = err.stream.isTTY && fraction < 1 && performance.now() - began > PROGRESS_AFTER_MS;
      const text = isLong ? `Reading ${printable(file).slice(-50)}: ${Math.floor(fraction * 100)}%` : "";
      if (text !== shown) err.stream.write(`\r\x1b[K${text}`);
      shown = text;
      if (fraction >= 1) began = undefined;
    },
  };
}
