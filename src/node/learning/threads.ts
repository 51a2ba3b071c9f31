import { once } from "node:events";
import type { Worker } from "node:worker_threads";
import type { Learner } from "../../core/model/collections/areas.js";
import type { Declaration } from "../../core/model/collections/learn/find.js";
import type { Learnt } from "../../core/model/collections/learn/learn.js";
import type { Exchange } from "../../core/model/collections/model.js";
import { codeOf, messageOf } from "../../core/util/errors.js";
import { LIMITS } from "../../core/util/limits.js";
import { lazyModule } from "../util/lazy-module.js";
import { packageFile } from "../util/package.js";
import { packJob, unpackLearnt } from "./transfer.js";

/** Long enough for the calls of one page. An idle thread holds on to all the memory that it has used. */
const IDLE_MS = 2000;

const workerThreads = lazyModule<typeof import("node:worker_threads")>("node:worker_threads");

/** Learns off the main thread, where it holds up no other request and can be stopped at any point. */
export class LearningThreads implements Learner {
  readonly #busy = new Set<Worker>();
  #idle: { readonly worker: Worker; readonly timer: NodeJS.Timeout } | undefined;
  isClosed = false;

  async learn(exchanges: readonly Exchange[], declarations: readonly Declaration[]): Promise<Learnt> {
    if (this.isClosed) throw new Error("the server has stopped");
    const worker = this.#takeIdle() ?? this.#start();
    this.#busy.add(worker);
    try {
      const ended = new AbortController();
      const timer = setTimeout(() => worker.terminate(), LIMITS.learningMs);
      const abort = (): void => ended.abort();
      worker.once("exit", abort).postMessage(packJob(exchanges, declarations));
      const [learnt] = await once(worker, "message", ended).finally(() => {
        clearTimeout(timer);
        worker.off("exit", abort);
      });
      this.#takeIdle()?.terminate();
      this.#idle = { worker, timer: setTimeout(() => this.#takeIdle()?.terminate(), IDLE_MS).unref() };
      worker.unref();
      return unpackLearnt(learnt, exchanges);
    } catch (error) {
      worker.terminate();
      throw new Error(
        codeOf(error) === "ABORT_ERR"
          ? `that took more than ${LIMITS.learningMs / 1000} seconds`
          : `the learner failed (${messageOf(error)})`,
      );
    } finally {
      this.#busy.delete(worker);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.#busy, this.#takeIdle()].map((worker) => worker?.terminate()));
  }

  #start(): Worker {
    // The flags and preloads of a program that embeds the server are not meant for this thread.
    const options = { execArgv: [], env: {}, workerData: LIMITS };
    return new (workerThreads().Worker)(packageFile("dist", "node", "learning", "worker.js"), options).on(
      "error",
      () => {},
    );
  }

  #takeIdle(): Worker | undefined {
    const { worker, timer } = this.#idle ?? {};
    clearTimeout(timer);
    this.#idle = undefined;
    return worker;
  }
}
