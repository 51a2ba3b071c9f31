import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { browserTest, openPage } from "../../support/browser.js";
import { serve } from "../../support/cli.js";
import { readJson, write } from "../../support/files.js";
import { entry, har, json, socket } from "../../support/har.js";
import { listening, sendJson, upstream } from "../../support/servers.js";
import { ENV, LAUNCH, projectWith, resultsIn } from "../support/project.js";

const { folder, npx } = projectWith(["@playwright/test", "next", "react", "react-dom"]);
const IMPORT = 'import { expect, test } from "server-replay-ts/playwright";';

function configure(name, spec, replay, more = {}) {
  write(folder, `${name}/app.spec.mjs`, `${IMPORT}\n${spec}`);
  const config = { testDir: name, workers: 2, fullyParallel: true, use: { launchOptions: LAUNCH, replay, ...more } };
  write(folder, `${name}.config.js`, `module.exports = ${JSON.stringify(config)}`);
  return ["playwright", "test", "-c", `${name}.config.js`];
}

async function playwright(...config) {
  const { stdout } = await npx(...configure(...config), "--reporter", "json");
  const results = resultsIn(stdout);
  const failed = [...results].filter(([, { status }]) => status !== "passed");
  const errors = Object.fromEntries(
    failed.map(([title, one]) => [title, one.errors.map(({ message }) => message).join()]),
  );
  return { results, errors };
}

const CART = `"use client";
  import { useEffect, useState } from "react";
  export function Cart({ api }) {
    const [cart, setCart] = useState();
    useEffect(() => void fetch(api + "/cart").then((response) => response.json()).then(setCart), [api]);
    return cart ? <p>Cart: {cart.join()}</p> : <p>Loading</p>;
  }`;
const pageWith = (api, heading) => `import { Cart } from "./cart";
  export const dynamic = "force-dynamic";
  export default async function Page() {
    const { name } = await (await fetch("${api}/user")).json();
    return <><h1>${heading} {name}</h1><Cart api="${api}" /></>;
  }`;

browserTest(
  "a Next.js app: its server's calls and the browser's are recorded, and replayed for each test",
  async (t) => {
    const api = await upstream(t, ({ url }, response) =>
      sendJson(response, url === "/user" ? { name: "Ann" } : ["tea"], 200, { "access-control-allow-origin": "*" }),
    );
    write(folder, "app/layout.jsx", "export default ({ children }) => <html><body>{children}</body></html>");
    write(folder, "app/cart.jsx", CART);
    async function build(heading) {
      write(folder, "app/page.jsx", pageWith(api.url, heading));
      const { code, stdout, stderr } = await npx("next", "build");
      assert.equal(code, undefined, stdout + stderr);
    }
    await build("Hello");
    const webServer = { command: "next start" };
    const shows = (title, name, first = "") => `test("${title}", async ({ page, replay }) => {
    ${first}
    await page.goto("/");
    await expect(page.getByRole("heading")).toHaveText("Hello ${name}", { timeout: 2000 });
    await expect(page.getByText("Cart: tea")).toBeVisible();
  });`;
    assert.deepEqual((await playwright("next", shows("records", "Ann"), { record: "ann.har", webServer })).errors, {});
    const recorded = readJson(path.join(folder, "ann.har")).log.entries.map(({ request }) => request.url);
    assert.deepEqual(recorded, [`${api.url}/user`, `${api.url}/cart`]);
    write(folder, "bob.har", fs.readFileSync(path.join(folder, "ann.har"), "utf8").replace("Ann", "Bob"));
    api.calls.length = 0;

    const spec = `${[1, 2, 3].map((turn) => shows(`as recorded ${turn}`, "Ann")).join("")}
    ${shows("by a rule", "Cy", 'replay.setRules([{ when: { url: "/user" }, respond: { body: { name: "Cy" } } }]);')}
    test("a spinner", async ({ page, replay }) => {
      replay.setRules([{ when: { url: "/cart" }, hold: "cart" }]);
      await page.goto("/");
      await expect(page.getByText("Loading")).toBeVisible();
      replay.release("cart");
      await expect(page.getByText("Cart: tea")).toBeVisible();
    });
    test("holds that are never released", async ({ page, request, replay }) => {
      replay.setRules([{ when: { url: "/cart" }, hold: "cart" }]);
      await page.goto("/");
      replay.setRules([{ when: { url: "/cart" }, hold: "cart" }, { when: { url: "/user" }, hold: "user" }]);
      request.get("/").catch(() => {});
      await expect.poll(async () => (await (await fetch(replay.url + "/__replay/held")).json()).length).toBe(2);
    });
    test.describe(() => {
      test.use({ replay: { har: "bob.har", webServer: ${JSON.stringify(webServer)} } });
      ${[1, 2, 3].map((turn) => shows(`from another HAR ${turn}`, "Bob")).join("")}
    });`;
    const { results, errors } = await playwright("next", spec, { har: "ann.har", webServer });
    assert.deepEqual([results.size, errors, api.calls.length], [9, {}, 0]);
    assert.equal(new Set([...results.values()].map(({ parallelIndex }) => parallelIndex)).size, 2);

    await build("Broken");
    const broken = await playwright("next", shows("fails", "Ann"), { har: "ann.har", webServer });
    assert.match(broken.errors.fails, /Broken Ann/);
  },
);

const PAGE = `<body><button>Order</button><script>
  const show = ({ data }) => document.body.append(data + ";");
  new WebSocket("wss://api.test/live").onmessage = show;
  const events = new EventSource("https://api.test/events");
  events.onmessage = show;
  events.addEventListener("stock", show);
  document.querySelector("button").onclick = () =>
    fetch("https://api.test/orders", { method: "POST", body: "two teas" }).then(() => show({ data: "ordered" }));
</script>`;
write(
  folder,
  "server.mjs",
  `import http from "node:http";
  import https from "node:https";
  http.createServer(({ url }, response) => {
    if (url === "/exit") process.exit(3);
    else if (url.startsWith("/via/")) (url.includes("https") ? https : http).get(url.slice(5), (got) => got.pipe(response));
    else response.setHeader("content-type", "text/html").end(${JSON.stringify(PAGE)});
  }).listen(process.env.PORT);`,
);
const API = [
  socket("wss://api.test/live", [["receive", "open"]]),
  entry("https://api.test/events", "data: listening\n\n", { type: "text/event-stream" }),
  json("POST https://api.test/orders", {}, { post: "two teas", postType: "text/plain;charset=UTF-8" }),
];
const SERVER = { command: "node server.mjs" };

browserTest("a test pushes a message and an event, reads what was posted, and is told what is wrong", async (t) => {
  const local = await upstream(t);
  write(folder, "cut.har", JSON.stringify(har(API)).slice(0, -3));
  const spec = `test("pushes", async ({ page, replay }) => {
      await page.goto("/");
      await expect(page.locator("body")).toContainText(/(?=.*open;)(?=.*listening;)/);
      replay.send({ url: "/live", data: { type: "price" } });
      replay.send({ url: "/events", event: "stock", data: "3 left" });
      await page.getByRole("button").click();
      await expect(page.locator("body")).toContainText(/(?=.*{"type":"price"};)(?=.*3 left;)(?=.*ordered;)/);
      const { id } = replay.requests().find(({ method }) => method === "POST");
      expect(replay.request(id).request.body).toBe("two teas");
    });
    test("reaches a local server", async ({ request }) =>
      expect(await (await request.get("/via/${local.url}/db")).text()).toBe("live /db"));
    test("misses on the server", ({ request }) => request.get("/via/https://api.test/none"));
    test("dies", ({ request }) => request.get("/exit").then(() => request.get("/")));`;
  const { results, errors } = await playwright("pushes", spec, { har: "cut.har", webServer: SERVER });
  assert.deepEqual(Object.keys(errors), ["misses on the server", "dies"], JSON.stringify(errors));
  assert.match(errors["misses on the server"], /1 request missed.*GET https:\/\/api\.test\/none/s);
  assert.match(errors.dies, /"node server\.mjs" exited with code 3/);
  assert.deepEqual(
    results.get("pushes").annotations.map(({ description }) => description.slice(0, 18)),
    ["cut.har is cut off"],
  );
  assert.match(
    JSON.stringify([...results.values()].map(({ stderr }) => stderr)),
    /ServerReplayWarning: cut\.har is cut/,
  );
});

browserTest("a baseURL that takes the place of the server's address gets a warning", async () => {
  const spec = `test("keeps it", ({ baseURL }) => expect(baseURL).toMatch(/localhost/));
    test.describe(() => {
      test.use({ baseURL: "https://api.test" });
      test("replaces it", () => {});
    });`;
  write(folder, "api.har", har(API));
  const { results, errors } = await playwright(
    "based",
    spec,
    { har: "api.har", webServer: SERVER },
    { baseURL: "https://a.test" },
  );
  assert.deepEqual([errors, results.get("keeps it").annotations], [{}, []]);
  assert.match(
    results.get("replaces it").annotations[0].description,
    /baseURL.* replaces the address of replay\.webServer/,
  );
});

/** A command whose child ignores SIGTERM. That child's connection to `witness` lasts as long as it does. */
async function stubborn(t, then = "") {
  const witness = await listening(t, net.createServer());
  const code = `process.on("SIGTERM", () => {}); require("net").connect(${witness.port}, "127.0.0.1", () => { ${then} });`;
  write(folder, "stubborn.cjs", code);
  const connection = once(witness, "connection");
  const ended = connection.then(([child]) => once(child.resume(), "close"));
  return { command: "node stubborn.cjs & wait", ended };
}

browserTest("a command that exits or never listens fails its test with the cause, and leaves no process", async (t) => {
  const { command, ended } = await stubborn(t);
  const using = (title, webServer) =>
    `test.describe(() => { test.use(${JSON.stringify({ replay: { webServer } })}); test("${title}", () => {}); });`;
  const spec = [
    using("exits", { command: "echo No build found >&2; exit 7" }),
    using("is silent", { command, timeout: 3000 }),
    using("drops the preload", { command: "NODE_OPTIONS=--no-warnings node server.mjs" }),
    using("is mistyped", { command, port: 3000 }),
  ];
  const { errors } = await playwright("faults", spec.join(""), {});
  assert.match(errors.exits, /exited with code 7 before it had opened port \d+\. It printed:\nNo build found/);
  assert.match(errors["is silent"], /has not opened port \d+ after 3000 ms\. It must listen on .* PORT/);
  assert.match(errors["drops the preload"], /replaces NODE_OPTIONS/);
  assert.match(errors["is mistyped"], /webServer\.port is not a known key/);
  await ended;
});

browserTest("no process is left even if Playwright is killed", async (t) => {
  const { command, ended } = await stubborn(t, 'require("http").createServer().listen(process.env.PORT)');
  const spec = 'test("is killed", () => void process.kill(0, "SIGKILL"));';
  const args = configure("killed", spec, { webServer: { command } });
  await once(spawn("npx", args, { cwd: folder, env: ENV, detached: true, stdio: "ignore" }), "exit");
  await ended;
});

browserTest("the trace.zip of a test run replays, and says that its scripts were left out", async (t) => {
  const files = {
    "/": ["text/html", '<link rel="stylesheet" href="a.css"><script type="module" src="a.js"></script><body>'],
    "/a.css": ["text/css", "body { color: teal }"],
    "/a.js": [
      "text/javascript",
      'document.body.append(await (await fetch("/api", { method: "POST", body: "café" })).text())',
    ],
    "/api": ["text/plain; charset=utf-8", "thé"],
  };
  const site = await upstream(t, ({ url }, response) => {
    const [type, body] = files[url] ?? ["text/plain", ""];
    response.writeHead(200, { "content-type": `${type.split(";")[0]}; charset=utf-8` }).end(body);
  });
  const spec = `test("visits", async ({ page }) => {
    await page.goto("${site.url}/");
    await expect(page.getByText("thé")).toBeVisible();
  });`;
  const { results } = await playwright("traced", spec, {}, { trace: "on" });
  await site.stop();
  const trace = results.get("visits").attachments.find(({ name }) => name === "trace").path;
  write(folder, "built/a.js", files["/a.js"][1]);
  const server = await serve(t, [trace, "--app", path.join(folder, "built")]);
  await server.printed(/1 entry with a script that Playwright left out.*--app/, { advance: false });
  const page = await openPage(t);
  await page.goto(server.url);
  assert.equal(await page.getByText("thé").evaluate((body) => getComputedStyle(body).color), "rgb(0, 128, 128)");
  assert.equal((await server.get("/api", { body: "café" })).source, "har");
});
