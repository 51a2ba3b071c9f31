// The thread that `LearningThreads` starts.

import { parentPort } from "node:worker_threads";
import { learn } from "../../core/model/collections/learn/learn.js";
import { type LearningJob, packLearnt, unpackExchanges } from "./transfer.js";

parentPort?.on("message", (job: LearningJob) => {
  const exchanges = unpackExchanges(job);
  parentPort?.postMessage(packLearnt(learn(exchanges, job.declarations), exchanges));
});
