import { product } from "../contenders.js";
import { makeHar } from "../fixtures.js";
import { report } from "../harness.js";
import { underLoad } from "../load.js";

const rules = (count) => Array.from({ length: count }, (_, index) => ({ when: { url: `/other/${index}` }, delay: 1 }));

/** With ten times the input, nothing may cost more than ten times as much. */
export default async function scale() {
  const usual = makeHar({ count: 300 });
  const pairs = {
    "100,000 ÷ 10,000 entries on one path": [100_000, 10_000].map((count) => [
      product(),
      makeHar({ count, size: 200, layout: "shared" }),
    ]),
    "200 ÷ 20 rules": [200, 20].map((count) => [product({ rules: rules(count) }), usual]),
    "500 ÷ 50 hosts": [500, 50].map((hosts) => [product(), makeHar({ count: hosts * 6, hosts })]),
  };
  for (const [name, pair] of Object.entries(pairs)) {
    const { more, fewer } = await underLoad({ more: pair[0], fewer: pair[1] });
    report(`${name}: time to first answer`, "ms", more.start, fewer.start, { most: 10 });
    report(`${name}: time a request`, "µs", 1e6 / more.rate, 1e6 / fewer.rate, { most: 10 });
    report(`${name}: peak memory`, "MB", more.memory, fewer.memory, { most: 10 });
  }
}
