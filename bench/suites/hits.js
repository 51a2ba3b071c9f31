import { bare, harExpress, mockttp, original, product } from "../contenders.js";
import { makeHar } from "../fixtures.js";
import { report } from "../harness.js";
import { rates } from "../load.js";
import { boundValues } from "../workloads.js";

export default async function hits() {
  const [few, many] = [300, 10_000].map((count) => makeHar({ count }));
  const [fewShared, manyShared] = [300, 10_000].map((count) => makeHar({ count, layout: "shared" }));
  const todos = boundValues(100);
  const rate = await rates({
    product: [product(), few],
    bound: [product(), makeHar({ count: 300, more: todos.entries }), { prepare: todos.play }],
    bare: [bare, few],
    original: [original, few],
    harExpress: [harExpress, few],
    mockttp: [mockttp, few],
    productMany: [product(), many],
    originalMany: [original, many],
    fewShared: [product(), fewShared],
    manyShared: [product(), manyShared],
  });
  report("Hits ÷ bare node:http, 300 entries", "/s", rate.product, rate.bare, { least: 0.85 });
  report("Hits in a session with 100 bound values ÷ with none", "/s", rate.bound, rate.product, { least: 0.6 });
  report("Hits ÷ the original, 300 entries", "/s", rate.product, rate.original, { least: 1.3 });
  report("Hits ÷ the original, 10,000 entries", "/s", rate.productMany, rate.originalMany, { least: 8 });
  report("Hits ÷ har-express, 300 entries", "/s", rate.product, rate.harExpress);
  report("Hits ÷ mockttp, 300 entries", "/s", rate.product, rate.mockttp);
  report("Hits with 10,000 ÷ 300 entries, all on one path", "/s", rate.manyShared, rate.fewShared, { least: 0.85 });
}
