import assert from "node:assert/strict";
import { hash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { build } from "vite";
import { browserTest, openPage, printedFlags } from "../../support/browser.js";
import { serve } from "../../support/cli.js";
import { folderWith } from "../../support/files.js";
import { entry, har, page } from "../../support/har.js";

const S = "https://desk.test";

/** React with a lazy route, whose chunk is a second `index-*.js` and imports the entry. Returns the build's folder. */
async function built(version, color) {
  const root = folderWith({
    "index.html": '<!doctype html><div id="app"></div><script type="module" src="/main.js"></script>',
    "main.css": `h1 { color: ${color} }`,
    "shared.js": `import { createContext } from "react"; export const Version = createContext("no provider");`,
    "main.js": `import { createElement as h, lazy, Suspense, useState } from "react";
      import { createRoot } from "react-dom/client";
      import { Version } from "./shared.js";
      import "./main.css";
      window.runs = (window.runs ?? 0) + 1;
      const Report = lazy(() => import("./report/index.js"));
      function App() {
        const [isOpen, open] = useState(false);
        return h(Version, { value: "${version}" }, h("h1", { onClick: () => open(true) }, "Desk"), h(Suspense, null, isOpen && h(Report)));
      }
      createRoot(document.getElementById("app")).render(h(App));`,
    "report/index.css": `p { color: ${color} }`,
    "report/index.js": `import { createElement as h, useContext } from "react";
      import { Version } from "../shared.js";
      import "./index.css";
      export default () => h("p", null, "Report " + useContext(Version));`,
  });
  fs.symlinkSync(path.join(import.meta.dirname, "../node_modules"), path.join(root, "node_modules"));
  const output = {
    manualChunks: (id) => (id.includes("node_modules") ? "vendor" : undefined),
    chunkFileNames: ({ name }) => `assets/${name === "report" ? "index" : name}-[hash].js`,
  };
  await build({ root, configFile: false, logLevel: "silent", build: { rollupOptions: { output } } });
  return path.join(root, "dist");
}

function recordingOf(dist) {
  const read = (name) => fs.readFileSync(path.join(dist, name), "utf8");
  const html = read("index.html").replace(
    /(?:src|href)="(\/assets\/[^"]+)"/g,
    (whole, name) => `${whole} integrity="sha384-${hash("sha384", read(name), "base64")}"`,
  );
  assert.match(html, /modulepreload/);
  const assets = fs.readdirSync(path.join(dist, "assets"));
  assert.equal(assets.filter((name) => /^index-.*\.js$/.test(name)).length, 2);
  return har([
    page(`${S}/`, html, { headers: { "Content-Security-Policy": "default-src 'self'" } }),
    ...assets.map((name) =>
      entry(`${S}/assets/${name}`, read(`assets/${name}`), {
        type: name.endsWith("css") ? "text/css" : "text/javascript",
      }),
    ),
  ]);
}

browserTest("a new Vite build runs once in the recorded page, with its styles and its lazy route", async (t) => {
  const recording = recordingOf(await built("old", "rgb(255, 0, 0)"));
  const dist = await built("new", "rgb(0, 0, 255)");
  for (const mapping of [
    { match: { regex: "/assets/(.+)-[\\w-]{8}\\.(js|css)$" }, path: `${dist}/assets/$1-*.$2` },
    { match: { regex: "/assets/index-.*\\.(js|css)$" }, path: `${dist}/assets/index-*.$1` },
  ]) {
    const cwd = folderWith({ "site.har": recording, ".server-replay.json": { har: "site.har", mappings: [mapping] } });
    const server = await serve(t, [], { cwd });
    await server.printed(/--proxy-server.*\n/);
    const tab = await openPage(t, { flags: printedFlags(server) });
    for (const url of [S, server.url]) {
      await tab.goto(url);
      await tab.click("h1");
      assert.equal(await tab.textContent("p"), "Report new");
      const seen = await tab.evaluate(() => [
        window.runs,
        ...["h1", "p"].map((name) => getComputedStyle(document.querySelector(name)).color),
      ]);
      assert.deepEqual(seen, [1, "rgb(0, 0, 255)", "rgb(0, 0, 255)"]);
    }
    await tab.context().close();
    assert.doesNotMatch((await server.stop()).output, /can't tell|twice/);
  }
});
