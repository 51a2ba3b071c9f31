// Mockttp reads no HAR, so it gets a rule for each entry.
import fs from "node:fs";
import { createRequire } from "node:module";

const require = createRequire(new URL("../.work/", import.meta.url));
const [port, file] = process.argv.slice(2);
const server = require("mockttp").getLocal({ recordTraffic: false });
const rules = JSON.parse(fs.readFileSync(file)).log.entries.map(({ request, response }) => {
  const headers = Object.fromEntries(response.headers.map(({ name, value }) => [name, value]));
  // Given headers, it adds none of its own, and without these it closes each connection.
  Object.assign(headers, { connection: "keep-alive", "content-length": String(response.content.size) });
  return server.forGet(new URL(request.url).pathname).always().thenReply(200, response.content.text, headers);
});
await Promise.all(rules);
await server.start(Number(port));
