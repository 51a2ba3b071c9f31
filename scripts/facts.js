// node scripts/facts.js [--root <built clone>] <har…>
// Prints what each HAR is found to show, and how its requests are labelled in three orders. A change that is meant to
// keep behaviour leaves this output as it is.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({ options: { root: { type: "string" } }, allowPositionals: true });
const root = path.resolve(values.root ?? path.join(import.meta.dirname, ".."));
const { createReplayServer } = await import(pathToFileURL(path.join(root, "dist", "index.js")));

const NOT_SENT = /^(?::|if-|(?:host|content-length|content-encoding|connection|transfer-encoding|expect|upgrade)$)/i;
const ORDERS = {
  "as recorded": (entries) => entries,
  backwards: (entries) => entries.toReversed(),
  "each twice": (entries) => entries.flatMap((entry) => [entry, entry]),
};

async function labelOf(server, { request: { method, url, headers = [], postData } }, session) {
  const sent = headers.filter(({ name, value }) => !NOT_SENT.test(name) && /^[\w-]+ [ -~]*$/.test(`${name} ${value}`));
  const body = Buffer.from(postData?.text ?? "");
  const request = http.request(server.url, {
    method,
    path: new URL(url).href,
    agent: false,
    headers: {
      ...Object.fromEntries(sent.map(({ name, value }) => [name, value])),
      ...(body.length && { "content-length": body.length }),
      "x-server-replay-session": session,
    },
  });
  const responded = once(request.end(body), "response").then(
    ([{ statusCode, headers }]) => `${statusCode} ${headers["x-server-replay"]}`,
    (error) => error.code,
  );
  let label;
  responded.then((text) => {
    label = text;
  });
  while (!label) {
    const held = await (await fetch(`${server.url}/__replay/held`)).json();
    label ??= held.some((one) => one.session === session && one.what === "a long poll") ? "held" : undefined;
  }
  request.destroy();
  // The server must have let go of a held request before the next is sent.
  while (label === "held" && (await (await fetch(`${server.url}/__replay/held`)).json()).length);
  return label;
}

for (const file of positionals) {
  console.log(`# ${file}`);
  const ls = (...flags) =>
    execFileSync(process.execPath, [path.join(root, "bin", "server-replay.js"), "ls", file, ...flags], {
      stdio: ["ignore", "pipe", "ignore"],
      maxBuffer: Infinity,
    }).toString();
  console.log((ls() + ls("--collections")).trimEnd());
  const { entries } = JSON.parse(new TextDecoder().decode(fs.readFileSync(file))).log;
  const calls = entries.filter(
    ({ request }) => /^https?:/.test(request?.url) && URL.canParse(request.url) && request.method !== "CONNECT",
  );
  const server = await createReplayServer({ har: [file], port: 0, watch: false });
  for (const [order, arranged] of Object.entries(ORDERS))
    for (const entry of arranged(calls)) {
      const label = await labelOf(server, entry, order);
      const { entry: served, why } = label === "held" ? {} : server.requests().at(-1);
      const more = [served && `from #${served.index}`, label.endsWith("miss") ? "" : why].filter(Boolean).join(", ");
      console.log(`${order}: #${entries.indexOf(entry)} ${label} ${more.replaceAll(file, "")}`.trimEnd());
    }
  await server.close();
}
