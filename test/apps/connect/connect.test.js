import assert from "node:assert/strict";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { browserTest } from "../../support/browser.js";
import { frontEnd, host, inReplay, record, replaysAsRecorded, WEEK } from "../support/harness.js";
import { Shop } from "./schema.js";

async function start(t, protocol) {
  const items = [];
  const service = {
    getProduct: ({ product }) => ({ name: { 200: "tea", 300: "jam" }[product] }),
    addToCart: (item) => items[items.push(item) - 1],
    getCart: () => ({ items }),
  };
  const fallback = (await frontEnd(import.meta.dirname)).get("/settings", (_, response) => response.json({ protocol }));
  return host(t, connectNodeAdapter({ routes: (router) => router.service(Shop, service), fallback }));
}

for (const protocol of ["Connect", "gRPC-web"]) {
  browserTest(`${protocol} in binary`, async (t) => {
    const recording = await record(t, [await start(t, protocol)], (person) =>
      person.visit("tea", "jam", "cart", "add", "cart"),
    );
    assert.deepEqual(recording.live, ["tea", "jam", "cart: ", "200 (mine)", "cart: 200 (mine)"]);
    await replaysAsRecorded(t, recording);
    await inReplay(t, recording, "in another order, a week later", async (person) => {
      await person.page.clock.setSystemTime(Date.now() + WEEK);
      assert.deepEqual(await person.visit("jam", "cart", "tea", "cart", "add", "jam", "cart"), [
        "jam",
        "cart: ",
        "tea",
        "cart: ",
        "200 (mine)",
        "jam",
        "cart: 200 (mine)",
      ]);
      assert.deepEqual(await person.visit("cart"), ["cart: 200"]);
    });
  });
}
