// The desk of example/desk as a project on disk, with its back end and its user.
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { csrfSync } from "csrf-sync";
import express from "express";
import session from "express-session";
import { createServer } from "vite";
import { openPage } from "../../support/browser.js";
import { folderWith, ROOT, write } from "../../support/files.js";
import { host } from "../support/harness.js";

export const SITE = "http://desk.test";

function cookieGuard(isAna) {
  const { generateToken, csrfSynchronisedProtection } = csrfSync();
  const refuse = (response) => response.status(401).json({ message: "Sign in first" });
  return express
    .Router()
    .use(session({ secret: "test", resave: false, saveUninitialized: true, rolling: true }), csrfSynchronisedProtection)
    .get("/session", (request, response) =>
      response.json({ user: request.session.user ?? null, csrfToken: generateToken(request) }),
    )
    .post("/session", (request, response) => {
      if (!isAna(request.body)) return refuse(response);
      request.session.regenerate(() => {
        request.session.user = { email: request.body.email };
        response.sendStatus(204);
      });
    })
    .delete("/session", (request, response) => request.session.destroy(() => response.sendStatus(204)))
    .use((request, response, next) => (request.session.user ? next() : refuse(response)));
}

export async function deskProject({ usesCookies = false } = {}) {
  const root = folderWith();
  const isSource = (file) => !/(?:node_modules|\.har)$/.test(file);
  fs.cpSync(path.join(ROOT, "example/desk"), root, { recursive: true, filter: isSource });
  fs.symlinkSync(path.join(import.meta.dirname, "../node_modules"), path.join(root, "node_modules"));
  if (usesCookies) fs.cpSync(path.join(import.meta.dirname, "cookie-session.js"), path.join(root, "src/session.js"));
  const { createApi, isAna } = await import(pathToFileURL(path.join(root, "api.js")));
  const config = { root, logLevel: "silent", cacheDir: folderWith() };
  return {
    root,
    dist: path.join(root, "dist"),
    // In this process a build would leave NODE_ENV at "production", which turns hot updates off.
    build: () => promisify(execFile)(process.execPath, ["node_modules/vite/bin/vite.js", "build"], { cwd: root }),
    rename: (title) => write(root, "src/Banner.jsx", `export const Banner = () => <h1>${title}</h1>;\n`),
    /** A new one knows no earlier token or session. */
    startApi: (t) => host(t, createApi(usesCookies ? cookieGuard(isAna) : undefined)),
    async startVite(t, plugins = []) {
      const optimizeDeps = { include: ["react-dom/client", "react-router", "@tanstack/react-query"] };
      const dev = await createServer({ ...config, plugins, optimizeDeps, server: { host: "127.0.0.1", port: 0 } });
      t.after(() => dev.close());
      return new URL((await dev.listen()).resolvedUrls.local[0]).port;
    },
  };
}

export function userAt(page) {
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const sees = (text) => page.getByText(text, { exact: true }).waitFor();
  return {
    page,
    sees,
    signIn: () => press("Sign in").then(() => sees("The printer is jammed")),
    signOut: () => press("Sign out").then(() => sees("Sign in")),
    reloadsAndSees: (text) => page.reload().then(() => sees(text)),
    open: (name) => page.getByRole("link", { name }).click(),
    async add(title) {
      await page.getByLabel("New ticket").fill(title);
      await press("Add");
      await sees(title);
    },
  };
}

/** Records a short session on the built app, and stops its back end. The invoices are never opened. */
export async function recordDesk(t, project, har = path.join(project.root, "desk.har")) {
  await project.build();
  const site = express().use(express.static(project.dist));
  const servers = [await host(t, site), await project.startApi(t)];
  const hosts = `MAP desk.test 127.0.0.1:${servers[0].port}, MAP api.desk.test 127.0.0.1:${servers[1].port}, `;
  const user = userAt(await openPage(t, { hosts, recordHar: { path: har } }));
  await user.page.goto(SITE);
  await user.signIn();
  await user.add("The lift is stuck");
  await user.reloadsAndSees("The lift is stuck");
  await user.signOut();
  await user.page.context().close();
  await Promise.all(servers.map((server) => server.stop()));
  return har;
}
