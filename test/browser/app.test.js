import assert from "node:assert/strict";
import test from "node:test";
import { shellCommand } from "../../dist/node/util/shell.js";
import { findBrowser, profileFor } from "../../dist/tools/cli/browser/browser.js";
import { browserTest, openPage, printedFlags } from "../support/browser.js";
import { run, serve } from "../support/cli.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, har, json, page, redirect } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";
const served = (t, entries, ...flags) => serve(t, [fileWith("a.har", har(entries)), ...flags]);

browserTest("with no proxy, URLs that scripts build reach the recording, and one that leaves is logged", async (t) => {
  const server = await served(t, [
    page(`${S}/`, "<script src=/app.js></script>", {
      headers: { "Content-Security-Policy": "default-src https: 'self'" },
    }),
    entry(`${S}/app.js`, "", { type: "text/javascript" }),
    entry("https://cdn.test/x.js", "window.loaded = 1", { type: "text/javascript" }),
    json("https://api.a.test/me", "ann"),
    redirect("https://api.a.test/file", "https://cdn.test/file", 302),
    json("https://cdn.test/file", "far"),
  ]);
  const tab = await openPage(t);
  await tab.goto(server.url);
  const seen = await tab.evaluate(async () => {
    const script = Object.assign(document.createElement("script"), { src: ["https", "://", "cdn.test/x.js"].join("") });
    await new Promise((resolve) => document.head.appendChild(script).addEventListener("load", resolve));
    const read = (url) => fetch(url).then((response) => response.json());
    await fetch("https://elsewhere.test/pixel?id=1").catch(() => {});
    return [window.loaded, await read("https://api.a.test/me"), await read("https://api.a.test/file")];
  });
  assert.deepEqual(seen, [1, "ann", "far"]);
  const srcset = await tab.evaluate(() => Object.assign(new Image(), { srcset: "https://cdn.test/file 2x" }).srcset);
  assert.equal(srcset, `http://cdn.test.localhost:${server.port}/file 2x`);
  await server.printed(/outside https:\/\/elsewhere\.test\/pixel {2}went to the real host/);
  assert.equal(await server.text("/me", { headers: { host: `api.localhost:${server.port}` } }), '"ann"');
});

browserTest("a browser is seeded once, before the page's scripts, with or without the proxy", async (t) => {
  const code =
    "<script>seen = [localStorage.token, sessionStorage.tab, document.cookie.split('; ').sort().join()]</script>";
  const entries = [
    page(`${S}/`, code, { sent: { Cookie: "theme=dark" }, headers: { "Set-Cookie": "visit=1" } }),
    json(`${S}/api`, 1, { sent: { Cookie: "theme=dark; visit=0" } }),
  ];
  const state = {
    cookies: [
      { name: "sid", value: "7", domain: ".a.test", path: "/", expires: 1, secure: true },
      { name: "hidden", value: "8", domain: "a.test", httpOnly: true },
      { name: "other", value: "9", domain: "b.test" },
    ],
    origins: [
      {
        origin: S,
        localStorage: [{ name: "token", value: "</script>é" }],
        sessionStorage: [{ name: "tab", value: "2" }],
      },
    ],
  };
  const server = await served(t, entries, "--storage", fileWith("state.json", `\ufeff${JSON.stringify(state)}`));
  await server.printed(/--proxy-server.*\n/, { advance: false });
  for (const [url, flags] of [
    [S, printedFlags(server)],
    [server.url, []],
  ]) {
    const tab = await openPage(t, { flags });
    await tab.goto(url);
    assert.deepEqual(await tab.evaluate("seen"), ["</script>é", "2", "sid=7,theme=dark,visit=1"]);
    await tab.evaluate("localStorage.clear(); document.cookie = 'theme=; max-age=0'");
    await tab.reload();
    assert.deepEqual(await tab.evaluate("seen"), [undefined, "2", "sid=7,visit=1"]);
  }
  const { id } = (await server.control("requests")).findLast(({ url }) => url === `${S}/`);
  assert.match(
    new Map((await server.control(`requests/${id}`)).request.headers).get("cookie"),
    /^(?!.*seeded).*hidden=8/,
  );
});

test("a storage file that is none is refused without being quoted", async () => {
  for (const [content, cause] of [
    ["secret", /it is not JSON/],
    ['{"cookies":[{"name":"secret"}]}', /cookies\.0\.value is missing/],
  ]) {
    const { code, stderr } = await run(["--passthrough", "--storage", fileWith("state.json", content)]);
    assert.deepEqual([code, cause.test(stderr), stderr.includes("secret")], [2, true, false]);
  }
});

browserTest("under --deterministic a script's cookie lasts, and an edit runs despite Integrity-Policy", async (t) => {
  const code = 'document.cookie = "kept=1; expires=" + new Date(Date.now() + 60000).toUTCString()';
  const html = '<script src="/app.js" integrity="sha256-AAAA" crossorigin></script>';
  const server = await replay(
    t,
    [page(`${S}/`, html, { headers: { "Integrity-Policy": "blocked-destinations=(script)" } })],
    {
      deterministic: true,
      mappings: [{ match: "/app.js", path: fileWith("app.js", code) }],
    },
  );
  const tab = await openPage(t);
  await tab.goto(server.url);
  assert.equal(await tab.evaluate("document.cookie"), "kept=1");
});

browserTest("the inspector changes a response in place, and sends a request again with changes", async (t) => {
  const server = await replay(
    t,
    [1, 2].map((id) => json(`POST ${S}/item`, { id }, { post: { id } })),
  );
  const ask = async (id) => server.get("/item", { body: { id } });
  await ask(1);
  const tab = await openPage(t);
  await tab.goto(`${server.url}/__replay/`);
  await tab.locator("#requests").getByText("/item").click();
  await tab.getByText("Change this response").click();
  await tab.getByLabel("Status", { exact: true }).fill("418");
  await tab.getByLabel("Response's body").fill('{"id":"a/b"}');
  await tab.getByRole("button", { name: "Apply" }).click();
  const rule = JSON.parse(await tab.locator(".form pre").textContent());
  const changed = await ask(1);
  assert.deepEqual([changed.status, changed.json(), (await ask(2)).json()], [418, { id: "a/b" }, { id: 2 }]);
  assert.deepEqual(await server.control("rules"), [rule]);
  await tab.getByText("Send it again").click();
  await tab.getByLabel("Request's body").fill('{"id":2}');
  await tab.getByRole("button", { name: "Send" }).click();
  await tab.getByText("200 har").waitFor();
  await tab.getByRole("button", { name: "Undo" }).click();
  await tab.getByText("as it was").waitFor();
  assert.equal((await ask(1)).status, 200);
});

test("a request that is sent again can't be aimed at another host", async (t) => {
  const server = await replay(t, [entry(`${S}/a?x=1&y=2`, "one"), entry(`${S}/b?x=3`, "other")]);
  await server.get(`${S}/a?x=1&y=2`);
  const resend = (body) => server.get("/__replay/requests/1/resend", { body });
  assert.equal((await resend({ path: "/b", query: { x: 3, y: null } })).json().response.body, "other");
  for (const body of [
    { host: "b.test" },
    { url: "https://b.test/" },
    { path: "//b.test/" },
    { path: "https://b.test/" },
    { headers: { Host: "b.test" } },
  ])
    assert.equal((await resend(body)).status, 400);
});

test("--browser firefox opens the recorded site over HTTPS, with no miss", {
  skip: !findBrowser("firefox") && !process.env.CI && "no Firefox on PATH",
  timeout: 120_000,
}, async (t) => {
  const entries = [
    page(`${S}/`, '<script>fetch("https://api.test/" + isSecureContext)</script>'),
    entry("https://api.test/true"),
  ];
  const server = await serve(t, [fileWith("a.har", har(entries)), "--open", "--browser", "firefox"], {
    env: { MOZ_HEADLESS: "1", HOME: folderWith() },
  });
  await server.printed(/200 har +GET https:\/\/api\.test\/true/);
  assert.deepEqual((await server.control("verify")).misses, []);
  assert.equal((await server.stop()).code, 0);
});

test("a snap gets a profile that it can write to, and PowerShell a command that it runs", () => {
  const snaps = folderWith({ chromium: "" });
  assert.match(
    profileFor("/usr/bin/chromium-browser", "http://localhost:8080", snaps),
    /\/snap\/chromium\/common\/server-replay\/browser\/8080$/,
  );
  assert.doesNotMatch(profileFor("/usr/bin/google-chrome", "http://localhost:8080", snaps), /snap/);
  assert.deepEqual(
    ["C:\\Program Files\\chrome.exe", "chrome"].map((program) => shellCommand([program, "a"], "win32")),
    ['& "C:\\Program Files\\chrome.exe" a', "chrome a"],
  );
});
