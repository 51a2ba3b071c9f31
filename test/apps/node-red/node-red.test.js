import assert from "node:assert/strict";
import express from "express";
import RED from "node-red";
import { browserTest } from "../../support/browser.js";
import { folderWith } from "../../support/files.js";
import { host, inReplay, record } from "../support/harness.js";

const inject = (id, y) => ({
  id,
  z: "tab",
  type: "inject",
  name: id,
  props: [{ p: "payload" }],
  payload: `${id} was sent`,
  payloadType: "str",
  repeat: "",
  onceDelay: 0.1,
  x: 140,
  y,
  wires: [["out"]],
});
const FLOWS = [
  { id: "tab", type: "tab", label: "Flow" },
  inject("tea", 80),
  inject("jam", 160),
  { id: "out", z: "tab", type: "debug", active: true, tosidebar: true, x: 360, y: 120, wires: [] },
];

async function start(t) {
  const app = express();
  const server = await host(t, app);
  RED.init(server, {
    userDir: folderWith({ "flows.json": FLOWS }),
    flowFile: "flows.json",
    httpAdminRoot: "/",
    credentialSecret: false,
    telemetry: { enabled: false, updateNotification: false },
    externalModules: { palette: { allowInstall: false } },
    editorTheme: { tours: false, palette: { catalogues: [] } },
    logging: { console: { level: "off" } },
  });
  app.use(RED.httpAdmin);
  await RED.start();
  t.after(() => RED.stop());
  return server;
}

/** Opens the editor, clicks each inject node, and then moves a node and deploys. */
async function work({ page, url }, ...nodes) {
  const messages = page.locator(".red-ui-debug-msg-payload");
  const connected = page.waitForEvent("websocket").then((socket) => socket.waitForEvent("framereceived"));
  await page.goto(url);
  await connected;
  await page.locator("#out").waitFor();
  await page.evaluate(() => RED.actions.invoke("core:show-debug-tab"));
  const seen = [await messages.allTextContents()];
  for (const [index, id] of nodes.entries()) {
    await page.locator(`#${id} .red-ui-flow-node-button-button`).click({ position: { x: 5, y: 5 } });
    await messages.nth(index).waitFor();
    seen.push(await messages.allTextContents());
  }
  await page.locator("#out").click();
  await page.keyboard.press("Shift+ArrowDown");
  await page.locator("#red-ui-header-button-deploy:not(.disabled)").click();
  return [...seen, await page.getByText("Successfully deployed").first().textContent()];
}

browserTest("Node-RED's editor", async (t) => {
  const recording = await record(t, [await start(t)], (person) => work(person, "tea", "jam"));
  assert.deepEqual(recording.live, [
    [],
    ['"tea was sent"'],
    ['"tea was sent"', '"jam was sent"'],
    "Successfully deployed",
  ]);
  await inReplay(t, recording, "in another order", async (person) => {
    assert.deepEqual(await work(person, "jam", "tea"), [
      [],
      ['"jam was sent"'],
      ['"jam was sent"', '"tea was sent"'],
      "Successfully deployed",
    ]);
  });
});
