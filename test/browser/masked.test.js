import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { hashSource } from "../../dist/core/messages/http/checksums.js";
import { browserTest, openPage, printedFlags } from "../support/browser.js";
import { run, serve } from "../support/cli.js";
import { folderWith } from "../support/files.js";
import { har, json, page, script } from "../support/har.js";
import { jwt, noise } from "../support/secrets.js";

browserTest("after edit --redact, pinned scripts still run, and the app reads its token and uses it", async (t) => {
  const [key, token] = [noise("key"), jwt({ name: "Ann" })];
  const inline = `window.config = { apiKey: "${key}" };`;
  const app = `(async () => {
    const { token } = await (await fetch("/login?api_key=${key}")).json();
    const { plan } = await (await fetch("/me?access_token=" + token + "&api_key=" + config.apiKey)).json();
    document.body.textContent = JSON.parse(atob(token.split(".")[1])).name + " " + plan;
  })();`;
  const html = `<!doctype html><body><script>${inline}</script><script src="/app.js" integrity="${hashSource(app, "sha384")}"></script>`;
  const cwd = folderWith({
    "a.har": har([
      page("https://a.test/", html, {
        headers: { "Content-Security-Policy": `script-src 'self' '${hashSource(inline)}'` },
      }),
      script("https://a.test/app.js", app),
      json(`https://a.test/login?api_key=${key}`, { token }),
      json(`https://a.test/me?access_token=${token}&api_key=${key}`, { plan: "pro" }),
    ]),
  });
  await run(["edit", "a.har", "-o", "a.har", "--redact"], { cwd });
  assert.ok(!fs.readFileSync(path.join(cwd, "a.har"), "utf8").includes(key));
  const server = await serve(t, ["a.har", "--match", "exact"], { cwd });
  await server.printed(/--proxy-server.*\n/);
  const tab = await openPage(t, { flags: printedFlags(server) });
  await tab.goto("https://a.test/");
  await tab.getByText("Ann pro").waitFor();
});
