import { product } from "../contenders.js";
import { makeHar } from "../fixtures.js";
import { hitRate, medians, report, trial } from "../harness.js";

const rules = (count) => Array.from({ length: count }, (_, index) => ({ when: { url: `/other/${index}` }, delay: 1 }));
const cost = async (server, har) => ({
  request: 1e6 / (await hitRate(server, har)),
  start: server.firstAnswer,
  memory: server.peakMemory(),
});

/** With ten times the input, nothing may cost more than ten times as much. */
export default async function scale() {
  const usual = makeHar({ count: 300 });
  const pairs = {
    "100,000 ÷ 10,000 entries on one path": [100_000, 10_000].map((count) =>
      trial(product(), makeHar({ count, size: 200, layout: "shared" }), cost),
    ),
    "200 ÷ 20 rules": [200, 20].map((count) => trial(product({ rules: rules(count) }), usual, cost)),
    "500 ÷ 50 hosts": [500, 50].map((hosts) => trial(product(), makeHar({ count: hosts * 6, hosts }), cost)),
  };
  for (const [name, [more, fewer]] of Object.entries(pairs)) {
    const result = await medians({ more, fewer });
    for (const [field, label, unit] of [
      ["start", "time to first answer", "ms"],
      ["request", "time a request", "µs"],
      ["memory", "peak memory", "MB"],
    ]) {
      report(`${name}: ${label}`, unit, result.more[field], result.fewer[field], { most: 10 });
    }
  }
}
