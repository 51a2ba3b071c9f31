import type { TestInfo } from "@playwright/test";
import { alwaysMasking } from "../core/messages/mask/masker.js";
import type { Reporter } from "../core/util/reporter.js";
import { plural, printableLines } from "../core/util/text.js";
import { describeMisses } from "../node/control/describe-misses.js";
import { CA_NOT_TRUSTED } from "../node/net/tls-gate.js";
import { AS_PROCESS_WARNINGS, type Started } from "./replay.js";

const REMEDY = 'To record them, add record: "more.har" to the replay options. To allow them, add failOnMiss: false.';

/** What one test's replay has to say, for Playwright's report. */
export class TestReport implements Reporter {
  readonly #hints: string[] = [];

  /** Each test loads the same files, so a warning is printed only if it isn't among those that the worker has `printed`. */
  constructor(
    private readonly testInfo: TestInfo,
    private readonly printed: Set<string>,
  ) {}

  info(message: string): void {
    this.#hints.push(printableLines(message));
  }

  warn(message: string): void {
    // Playwright's browser breaks off its first handshake, and then accepts the certificate.
    if (message === CA_NOT_TRUSTED) return;
    const description = printableLines(message);
    if (!this.testInfo.annotations.some((other) => other.description === description))
      this.testInfo.annotations.push({ type: "server-replay warning", description });
    if (!this.printed.has(message)) AS_PROCESS_WARNINGS.warn(message);
    this.printed.add(message);
  }

  /** Closes the replay, and gives the reasons why its test must fail. */
  async conclude({ runtime, replay }: Started, serverOutput = ""): Promise<string[]> {
    const { redact, failOnMiss } = runtime.snapshots.current.settings;
    const masker = alwaysMasking(redact, runtime.maskKey);
    const misses = failOnMiss === false ? 0 : runtime.journal.totals.miss;
    const missed = `${plural(misses, "request")} missed the recording:${describeMisses(runtime.journal, masker)}\n${REMEDY}`;
    const faults = [...(misses ? [missed] : []), ...replay.verify().failures];
    runtime.hasFailed = faults.length > 0 || this.testInfo.status !== this.testInfo.expectedStatus;
    const journal = replay
      .requests()
      .map((one) => ({ ...one, url: masker.text(one.url), why: one.why && masker.known(one.why) }));
    for (const { url, what, waitsFor } of runtime.held())
      if (waitsFor) this.info(masker.text(`At the end of the test, ${what} of ${url} still waited for ${waitsFor}.`));
    await replay.close();
    await this.#attach("journal", "application/json", JSON.stringify(journal, null, 2));
    await this.#attach("hints", "text/plain", this.#hints.join("\n"));
    if (runtime.hasFailed) await this.#attach("webServer output", "text/plain", masker.text(serverOutput));
    return faults.map((fault) => masker.known(fault));
  }

  async #attach(name: string, contentType: string, body: string): Promise<void> {
    if (body) await this.testInfo.attach(`server-replay ${name}`, { contentType, body });
  }
}
