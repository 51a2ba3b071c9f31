// The thread that `LearningThreads` starts.

import { parentPort, workerData } from "node:worker_threads";
import { learn } from "../../core/model/collections/learn/learn.js";
import { LIMITS } from "../../core/util/limits.js";
import { type LearningJob, packLearnt, unpackExchanges } from "./transfer.js";

// Each thread has its own copy of the limits, and the server's is the one that counts.
Object.assign(LIMITS, workerData);

parentPort?.on("message", (job: LearningJob) => {
  const exchanges = unpackExchanges(job);
  parentPort?.postMessage(packLearnt(learn(exchanges, job.declarations), exchanges));
});
