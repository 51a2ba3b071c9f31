import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import path from "node:path";
import test from "node:test";
import { run } from "../../support/cli.js";
import { fileWith, folderWith } from "../../support/files.js";
import { entry, har } from "../../support/har.js";
import { upstream } from "../../support/servers.js";

const URLS = ["https://a.test/x", "http://a.test/plain"];

function undiciClients(name) {
  const using = (code) => `async (url) => { const undici = await import("${name}"); ${code} }`;
  const fetched = "return (await fetch(url)).text();";
  return {
    [`fetch once ${name} is loaded`]: using(fetched),
    [`fetch with a global agent of ${name}`]: using(`undici.setGlobalDispatcher(new undici.Agent()); ${fetched}`),
    [`fetch with an agent of ${name} that retries`]: using(
      `undici.setGlobalDispatcher(new undici.RetryAgent(new undici.Agent())); ${fetched}`,
    ),
    [`the fetch of ${name} with its own agent`]: using(
      "return (await undici.fetch(url, { dispatcher: new undici.Agent() })).text();",
    ),
  };
}

const CLIENTS = {
  fetch: "async (url) => (await fetch(url)).text()",
  "axios 1.7": '(url) => import("axios").then(({ default: axios }) => axios(url)).then(({ data }) => data)',
  axios: '(url) => import("axios-latest").then(({ default: axios }) => axios(url)).then(({ data }) => data)',
  "axios with an agent, and its own proxy turned off": `async (url) => {
    const [{ default: axios }, { Agent }] = [await import("axios-latest"), await import("node:https")];
    return (await axios(url, { proxy: false, httpsAgent: new Agent({ keepAlive: true }) })).data;
  }`,
  undici: '(url) => import("undici").then(({ request }) => request(url)).then(({ body }) => body.text())',
  ...undiciClients("undici"),
  ...undiciClients("undici-latest"),
  agentkeepalive: `async (url) => {
    const [{ default: got }, { HttpAgent, HttpsAgent }] = [await import("got"), await import("agentkeepalive")];
    return got(url, { agent: { http: new HttpAgent(), https: new HttpsAgent() } }).text();
  }`,
  "a new agent for each of many calls": `async (url) => {
    const [client, { text }] = [await import(url.split(":")[0]), await import("node:stream/consumers")];
    const get = () => new Promise((resolve) => client.get(url, { agent: false }, resolve)).then(text);
    for (let count = 0; count < 30; count++) await get();
    return get();
  }`,
  got: '(url) => import("got").then(({ default: got }) => got(url).text())',
};

// With a host on this machine in the recording, calls to this machine go through the proxy too.
for (const urls of [URLS, [...URLS, "http://localhost:4321/api"]]) {
  const site = fileWith("a.har", har(urls.map((url) => entry(url, `recorded ${url}`))));
  for (const [name, get] of Object.entries(CLIENTS))
    test(`${name} is replayed under a command, for ${urls.length} URLs`, async () => {
      const code = `for (const url of ${JSON.stringify(urls)}) console.log(await (${get})(url));`;
      const command = [process.execPath, "--input-type=module", "-e", code];
      const { stdout, stderr } = await run([site, "-p", "0", "--", ...command], { cwd: import.meta.dirname });
      assert.equal(stdout, urls.map((url) => `recorded ${url}\n`).join(""), stderr);
    });
}

test("under a command, undici's mocks stay in charge, and a server on this machine is left alone", async (t) => {
  const local = await upstream(t);
  const code = `const { MockAgent, setGlobalDispatcher } = require("undici-latest");
    const mock = new MockAgent();
    mock.get("https://a.test").intercept({ path: "/x" }).reply(200, "mocked");
    setGlobalDispatcher(mock);
    Promise.all(["https://a.test/x", "${local.url}/db"].map(async (url) => (await fetch(url)).text()))
      .then((texts) => console.log(texts.join()));`;
  const site = fileWith("a.har", har([entry("https://a.test/x")]));
  const { stdout, stderr } = await run([site, "-p", "0", "--", process.execPath, "-e", code], {
    cwd: import.meta.dirname,
  });
  assert.equal(stdout, "mocked,live /db\n", stderr);
});

test("under a command, undici reaches a Unix socket, and only the program's own warnings show", async (t) => {
  const socketPath = path.join(process.platform === "win32" ? "\\\\?\\pipe" : "", folderWith(), "s");
  const local = http.createServer((_, response) => response.end("socket")).listen(socketPath);
  t.after(() => local.close());
  await once(local, "listening");
  const code = `const { Agent, request } = require("undici");
    process.emitWarning("its own");
    const dispatcher = new Agent({ connect: { socketPath: ${JSON.stringify(socketPath)} } });
    request("http://localhost/", { dispatcher }).then(({ body }) => body.text()).then(console.log);`;
  const site = fileWith("a.har", har([entry("http://localhost:4321/api")]));
  const { stdout, stderr } = await run([site, "-p", "0", "--", process.execPath, "-e", code], {
    cwd: import.meta.dirname,
  });
  assert.equal(stdout, "socket\n", stderr);
  assert.deepEqual(stderr.match(/Warning: .*/g), ["Warning: its own"]);
});
