import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import next from "next";
import { browserTest } from "../../support/browser.js";
import { host, inReplay, record } from "../support/harness.js";

process.env.NEXT_TELEMETRY_DISABLED = "1";

async function start(t) {
  const dir = import.meta.dirname;
  await promisify(execFile)(process.execPath, [createRequire(import.meta.url).resolve("next/dist/bin/next"), "build"], {
    cwd: dir,
  });
  const app = next({ dir, dev: false });
  await app.prepare();
  t.after(() => app.close());
  return host(t, app.getRequestHandler());
}

/** Follows each link, and gives the heading that it leads to. */
async function follow({ page }, ...names) {
  const headings = [];
  for (const name of names) {
    await page.getByRole("link", { name }).click();
    headings.push(await page.getByRole("heading", { name: `${name} page` }).textContent());
  }
  return headings;
}

async function reload({ page }) {
  await page.reload();
  return page.getByRole("heading").textContent();
}

browserTest("a Next.js production build", async (t) => {
  const story = async (person) => [
    await person.visit("start", "stop"),
    await follow(person, "Tea", "Jam", "About"),
    await reload(person),
    await follow(person, "Jam", "Home"),
  ];
  const recording = await record(t, [await start(t)], story, { by: "recorder" });
  assert.deepEqual(recording.live, [
    ["started", "stopped"],
    ["tea page", "jam page", "About page"],
    "About page",
    ["jam page", "Home page"],
  ]);
  await inReplay(t, recording, "the same steps", async (person) =>
    assert.deepEqual(await story(person), recording.live),
  );
  await inReplay(t, recording, "in another order, with reloads", async (person) => {
    assert.deepEqual(await person.visit("stop", "start"), ["stopped", "started"]);
    assert.deepEqual(await follow(person, "Jam", "About"), ["jam page", "About page"]);
    assert.equal(await reload(person), "About page");
    assert.deepEqual(await follow(person, "Tea", "Home", "Jam", "Tea"), [
      "tea page",
      "Home page",
      "jam page",
      "tea page",
    ]);
    // Only its data was recorded, which is no page.
    const reloaded = await person.page.reload();
    assert.deepEqual([reloaded.status(), reloaded.headers()["x-server-replay"]], [404, "miss"]);
  });
});
