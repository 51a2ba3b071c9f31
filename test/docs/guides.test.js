import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { browserTest, openPage } from "../support/browser.js";
import { ROOT } from "../support/files.js";
import { follow } from "../support/guides.js";

/** The guide with a Vite app is followed in test/apps, which has its packages. */
const GUIDES = fs
  .readdirSync(path.join(ROOT, "docs"))
  .filter((name) => /(?<!^architecture|^work-behind-a-sign-in)\.md$/.test(name));
const skip = process.platform === "win32" && "the guides are for a POSIX shell";

/** What a guide says happens in the page, checked just before the block that has this text. */
const IN_THE_PAGE = {
  "build-a-feature.md": {
    "__replay/reset": async (page) => {
      await page.reload();
      await page.getByLabel("Add a job").fill("<b>Sweep</b>");
      await page.keyboard.press("Enter");
      await page.getByText("<b>Sweep</b>").waitFor();
      await page.getByRole("button", { name: "Delete Mend the ladder" }).click();
      await page.getByText("Mend the ladder").waitFor({ state: "detached" });
      await page.reload();
      await page.getByText("<b>Sweep</b>").waitFor();
      assert.equal(await page.getByRole("checkbox").count(), 4);
    },
  },
  "edit-a-site.md": {
    "server-replay grep": async (page, { server }) => {
      const inspector = await page.context().newPage();
      await inspector.goto(/Edit +(\S+)/.exec(server.all)[1]);
      await inspector.getByRole("button", { name: "Search" }).click();
      await inspector.keyboard.type("Gull Island");
      await inspector.getByRole("button", { name: "/ferries" }).click();
      await inspector.getByText("overrides/api.harbour.test/ferries.json").waitFor();
      await inspector.keyboard.type("Tern Point");
      await inspector.getByRole("button", { name: "Save" }).click();
      await page.getByText("Tern Point").waitFor();
      await server.printed(/Reloaded.*/);
      await inspector.getByRole("button", { name: "Undo" }).click();
      await page.getByText("Gull Island").waitFor();
    },
    "<h1>Next ferry</h1>\n$": (page) => page.getByText("13:40 to Puffin Rock").waitFor(),
  },
  "reproduce-a-bug.md": {
    "__replay/reset": async (page) => {
      await page.getByText("Gull Island, seat C4").waitFor();
      const [error] = await Promise.all([page.waitForEvent("pageerror"), page.getByRole("button").click()]);
      assert.equal(error.message, "Cannot read properties of null (reading 'toUpperCase')");
      assert.equal(await page.getByRole("listitem").count(), 0);
    },
    "--redact": (page) => page.getByText("Old Quay, seat to come").waitFor(),
  },
};

for (const name of GUIDES) test(`${name} prints what it shows`, { skip }, (t) => follow(t, name));

if (!skip) {
  for (const [name, checks] of Object.entries(IN_THE_PAGE))
    browserTest(`${name} does in a browser what it says`, async (t) => {
      const page = Object.assign(await openPage(t), { checks: 0 });
      await follow(t, name, { page, inThePage: checks });
      assert.equal(page.checks, Object.keys(checks).length);
    });

  browserTest("the Playwright tests of test-with-a-recording.md pass", (t) =>
    follow(t, "test-with-a-recording.md", { hasBrowser: true }),
  );
}
