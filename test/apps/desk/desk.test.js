// A day's work on a Vite, React Router and TanStack Query app whose API is on another origin, behind a sign-in.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import replay from "../../../dist/library/vite.js";
import { CHROME, openPage, printedFlags } from "../../support/browser.js";
import { serve } from "../../support/cli.js";
import { readJson, write } from "../../support/files.js";
import { driver } from "../../support/servers.js";
import { deskProject, recordDesk, SITE, userAt } from "./desk.js";

const JAMMED = "The printer is jammed";

/** As Chrome's own export, which leaves out cookies and `Authorization`. */
function sanitized(har) {
  const { log } = readJson(har);
  for (const part of log.entries.flatMap(({ request, response }) => [request, response])) {
    part.headers = part.headers.filter(({ name }) => !/^(?:authorization|cookie|set-cookie)$/i.test(name));
    part.cookies = [];
  }
  return write(path.dirname(har), "sanitized.har", JSON.stringify({ log }));
}

async function byCommand(t, { project, har }, flags, isProxied) {
  const server = await serve(t, [har, ...flags], { cwd: project.root });
  t.after(() => t.passed || t.diagnostic(server.output));
  await server.printed(/--proxy-server.*\n/, { advance: false });
  const browserFlags = isProxied ? printedFlags(server).filter((flag) => !flag.startsWith("--user-data-dir")) : [];
  const user = userAt(await openPage(t, { flags: browserFlags }));
  await user.page.goto(isProxied ? SITE : server.url);
  return { user, server };
}

const withDevServer = (isProxied) => async (t, day, proxy) => {
  const app = ["--app", `http://127.0.0.1:${await day.project.startVite(t)}`];
  return byCommand(t, day, [...app, ...(proxy ? ["--proxy", proxy] : [])], isProxied);
};

const WAYS = {
  "through the proxy": withDevServer(true),
  "with no proxy": withDevServer(false),
  async "with the Vite plugin"(t, { project, har }, proxy) {
    const config = write(project.root, ".server-replay.json", JSON.stringify({ har, proxy }));
    t.after(() => fs.rmSync(config));
    const port = await project.startVite(t, [replay()]);
    const user = userAt(await openPage(t));
    await user.page.goto(`http://localhost:${port}/`);
    return { user, server: driver(port) };
  },
};

async function doubtsOf(server) {
  const requests = await server.control("requests");
  return requests.filter(({ source }) => source === "miss" || source === "nearest").map(({ url, why }) => [url, why]);
}

async function worksOffline({ user, server }, project, title) {
  await user.sees("Sign in");
  await user.reloadsAndSees("Sign in");
  await user.signIn();
  await user.reloadsAndSees(JAMMED);
  assert.equal(await user.page.getByRole("listitem").count(), 2);
  await user.add("The door squeaks");
  await user.reloadsAndSees("The door squeaks");

  await user.page.evaluate("window.isSamePage = true");
  project.rename(title);
  await user.sees(title);
  assert.equal(await user.page.evaluate("window.isSamePage"), true);

  await user.signOut();
  await user.reloadsAndSees("Sign in");
  await user.signIn();
  await user.reloadsAndSees("The door squeaks");
  assert.deepEqual(await doubtsOf(server), []);
}

async function fetchesLive({ user }) {
  await user.signIn();
  await user.open("Invoices");
  await user.sees("Invoice 41: €120");
  await user.open("Tickets");
  await user.sees(JAMMED);
  await user.reloadsAndSees(JAMMED);
  await user.open("Invoices");
  await user.page.waitForURL("**/invoices");
  await user.reloadsAndSees("Invoice 41: €120");
  await user.signOut();
  await user.reloadsAndSees("Sign in");
}

for (const [kind, usesCookies] of [
  ["a JWT and a refresh cookie", false],
  ["a session cookie and a CSRF token", true],
])
  test(`the desk with ${kind}`, { skip: !CHROME && !process.env.CI, timeout: 600_000 }, async (t) => {
    const project = await deskProject({ usesCookies });
    const whole = await recordDesk(t, project);
    const exports = { "a whole HAR": whole, "a sanitized HAR": sanitized(whole) };
    for (const [name, har] of Object.entries(exports))
      for (const [way, start] of Object.entries(WAYS)) {
        await t.test(`signs in, reloads at any point and takes an edit, from ${name} ${way}`, async (sub) =>
          worksOffline(await start(sub, { project, har }), project, `Desk from ${name} ${way}`),
        );
        await t.test(`fetches an unrecorded screen after its session has ended, from ${name} ${way}`, async (sub) =>
          fetchesLive(await start(sub, { project, har }, (await project.startApi(sub)).url)),
        );
      }

    project.rename("A new build");
    await project.build();
    const mappings = [{ match: { regex: "/assets/(\\w+)-[\\w-]{8}\\.(js|css)$" }, path: "./dist/assets/$1-*.$2" }];
    const config = ["--config", write(project.root, "build.json", JSON.stringify({ mappings }))];
    for (const isProxied of [true, false])
      await t.test(`runs a new build by a mapping, ${isProxied ? "through the" : "with no"} proxy`, async (sub) => {
        const { user } = await byCommand(sub, { project, har: whole }, config, isProxied);
        await user.sees("A new build");
        await user.signIn();
        await user.reloadsAndSees(JAMMED);
      });

    await t.test("opens from another address with --auth, hot updates included", async (sub) => {
      const app = `http://127.0.0.1:${await project.startVite(sub)}`;
      const named = write(project.root, "phone.json", JSON.stringify({ allowedHosts: ["laptop.test"] }));
      const flags = ["--app", app, "--host", "127.0.0.2", "--auth", "team:letmein", "--config", named];
      const server = await serve(sub, [whole, ...flags]);
      sub.after(() => sub.passed || sub.diagnostic(server.output));
      const httpCredentials = { username: "team", password: "letmein" };
      // A phone takes `*.localhost` for itself, and a page on a network address is no secure context.
      const hosts = "MAP laptop.test 127.0.0.2, MAP *.localhost ~NOTFOUND, ";
      const user = userAt(await openPage(sub, { hosts, httpCredentials }));
      await user.page.goto(`http://laptop.test:${server.port}/`);
      await user.signIn();
      await user.reloadsAndSees(JAMMED);
      project.rename("On the phone");
      await user.sees("On the phone");
    });
  });
