import assert from "node:assert/strict";
import path from "node:path";
import { browserTest, openPage } from "../../support/browser.js";
import { follow } from "../../support/guides.js";
import { userAt } from "./desk.js";

const inThePage = {
  async "Harbour desk"(page) {
    const user = userAt(page);
    await user.signIn();
    await user.add("The door squeaks");
    await user.reloadsAndSees("The door squeaks");
  },
  async "server-replay status"(page) {
    const user = userAt(page);
    await user.sees("Harbour desk");
    await user.open("Invoices");
    await user.sees("/invoices got 404");
  },
  async "200 live +POST .*/auth/login"(page) {
    const user = userAt(page);
    await user.signIn();
    await user.open("Invoices");
    await page.waitForURL("**/invoices");
    await user.reloadsAndSees("Invoice 41: €120");
    await user.signOut();
  },
  async "^200 live +GET"(page) {
    const user = userAt(page);
    await user.signIn();
    await user.open("Invoices");
    await user.sees("Invoice 41: €120");
  },
  async "200 har +GET .*/invoices"(page) {
    const user = userAt(page);
    await user.signIn();
    await user.open("Invoices");
    await page.waitForURL("**/invoices");
    await user.reloadsAndSees("Invoice 41: €120");
  },
};

browserTest("work-behind-a-sign-in.md prints what it shows, and does in a browser what it says", async (t) => {
  const page = Object.assign(await openPage(t), { checks: 0 });
  const packages = path.join(import.meta.dirname, "../node_modules");
  await follow(t, "work-behind-a-sign-in.md", { page, inThePage, packages });
  assert.equal(page.checks, Object.keys(inThePage).length);
});
