import fs from "node:fs";
import { earlierRelease, harExpress, mockttp, original, product } from "../contenders.js";
import { makeHar } from "../fixtures.js";
import { checkResponses, medians, report, start, trial } from "../harness.js";

const cost = (server) => ({ time: server.firstResponse, memory: server.peakMemory() });

async function costOfServingAll(server, har) {
  await checkResponses(server, har, har.count);
  return cost(server);
}

async function manySmallEntries() {
  const har = makeHar({ count: 270_000 });
  const costOfServingSome = (server) => checkResponses(server, har, 2000).then(() => cost(server));
  const { now, earlier } = await medians({
    now: trial(product(), har, costOfServingSome),
    earlier: trial(earlierRelease, har, cost),
  });
  const measure = `Time to first response ÷ version 1.1.0, ${har.megabytes} MB HAR of 270,000 entries`;
  report(measure, "ms", now.time, earlier.time, { most: 0.5 });
  report("Peak memory after serving 2,000 of them", "MB", now.memory, undefined, { most: 250 });
  fs.rmSync(har.file);
}

export default async function startUp() {
  const small = makeHar({ count: 280 });
  const large = makeHar({ count: 2000, size: 102_400 });
  const huge = makeHar({ count: 8300, size: 102_400 });
  const peers = { original, "har-express": harExpress, mockttp };
  const each = (har, contenders) =>
    medians(Object.fromEntries(Object.entries(contenders).map(([name, one]) => [name, trial(one, har, cost)])));
  const [onSmall, onLarge] = [
    await each(small, { product: product(), ...peers }),
    await each(large, { product: product(), ...peers }),
  ];
  for (const peer of Object.keys(peers)) {
    const [name, target] = peer === "original" ? ["the original", (most) => ({ most })] : [peer, () => ({})];
    report(
      `Time to first response ÷ ${name}, ${small.megabytes} MB HAR`,
      "ms",
      onSmall.product.time,
      onSmall[peer].time,
      target(2.2),
    );
    report(
      `Time to first response ÷ ${name}, ${large.megabytes} MB HAR`,
      "ms",
      onLarge.product.time,
      onLarge[peer].time,
      target(0.5),
    );
    report(
      `Peak memory ÷ ${name}, ${large.megabytes} MB HAR`,
      "MB",
      onLarge.product.memory,
      onLarge[peer].memory,
      target(0.25),
    );
  }
  const { all } = await medians({ all: trial(product(), huge, costOfServingAll) });
  const opens = await start(original, huge).then(
    (server) => server.stop().then(() => true),
    () => false,
  );
  report(
    `Time to first response, ${huge.megabytes} MB HAR${opens ? "" : ", which the original can't open"}`,
    "ms",
    all.time,
  );
  report("Peak memory after serving every entry of it", "MB", all.memory, undefined, { most: 250 });
  for (const { file } of [large, huge]) fs.rmSync(file);
  await manySmallEntries();
}
