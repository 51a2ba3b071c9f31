import type { ChildProcess } from "node:child_process";
import { messageOf } from "../../../core/util/errors.js";
import type { Authority } from "../../../node/net/authority.js";
import { browserFlags, findBrowser, launchBrowser, noBrowser, profileFor } from "./browser.js";
import { driveFirefox, firefoxFlags } from "./firefox.js";

/** Opens pages in a browser that is set up for the proxy, and closes that with the server. */
export class Launcher {
  /** Undefined if the chosen browser is not there. */
  readonly #program: string | undefined;
  readonly #started: ChildProcess[] = [];
  #firefox: Promise<(url: string) => Promise<void>> | undefined;

  constructor(
    /** The config's `browser`. */
    private readonly choice: string | undefined,
    private readonly serverUrl: string,
    private readonly authority: Authority | undefined,
    private readonly warn: (message: string) => void,
  ) {
    this.#program = findBrowser(choice);
  }

  /** Up to the URL. Firefox can't be set up by flags alone, so it is always Chrome's. */
  get command(): string[] {
    const program = (this.#isFirefox ? findBrowser() : this.#program) ?? "google-chrome";
    return [program, ...browserFlags(this.serverUrl, this.authority, program)];
  }

  open(url: string): void {
    const program = this.#program;
    if (!program) return this.warn(noBrowser(this.serverUrl, this.choice));
    if (!this.#isFirefox) return void this.#launch(program, [...this.command.slice(1), url]);
    this.#firefox ??= this.#startFirefox(program);
    this.#firefox
      .then((show) => show(url))
      .catch(
        (error: unknown) =>
          this.#started.at(-1)?.killed || this.warn(`Firefox can't open ${url}: ${messageOf(error)}.`),
      );
  }

  close(): void {
    for (const browser of this.#started) browser.kill();
  }

  get #isFirefox(): boolean {
    return /(?:firefox|librewolf)[^\\/]*$/i.test(this.#program ?? "");
  }

  #launch(program: string, args: readonly string[]): ChildProcess {
    const browser = launchBrowser(program, args, this.warn);
    this.#started.push(browser);
    return browser;
  }

  async #startFirefox(program: string): Promise<(url: string) => Promise<void>> {
    const browser = this.#launch(
      program,
      firefoxFlags(`${profileFor(program, this.serverUrl)}-firefox`, this.serverUrl),
    );
    return driveFirefox(
      browser.on("close", () => {
        this.#firefox = undefined;
      }),
    );
  }
}
