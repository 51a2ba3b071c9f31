import fs from "node:fs";
import { codeOf, fileError, UserError } from "../../../core/util/errors.js";
import { CONFIG_NAME } from "../../../node/config/file.js";
import type { Streams } from "../terminal.js";

const TEMPLATE = String.raw`{
  // Each option in "server-replay --help" is a key here too, in camelCase.
  "version": 1,

  // The HARs to replay, so that "server-replay" needs no arguments. Paths are relative to this file.
  // "har": ["site.har"],

  // A folder of <host>/<path> files to lay over the recording. "server-replay extract" and the inspector write to it.
  // "overrides": "./overrides",

  // Other local files to lay over the recording. The first mapping whose file exists wins.
  "mappings": [
    // { "match": "/static/", "path": "./public/" },
    // { "match": { "regex": "/assets/app\\.\\w+\\.js" }, "path": "./dist/app.js" },
  ],

  // Changes to textual bodies, in order.
  "replacements": [
    // { "match": "\"newCheckout\":false", "replace": "\"newCheckout\":true" },
  ],

  // States that were never recorded.
  "rules": [
    // { "when": { "url": "/api/cart", "method": "POST" }, "respond": { "status": 503 }, "times": 2 },
    // { "when": { "url": "/api/" }, "delay": 800 },
  ]
}
`;

export function init({ out }: Streams): void {
  try {
    fs.writeFileSync(CONFIG_NAME, TEMPLATE, { flag: "wx" });
  } catch (error) {
    throw codeOf(error) === "EEXIST"
      ? new UserError(`${CONFIG_NAME} already exists. Edit it, or delete it to start afresh.`)
      : fileError("write", CONFIG_NAME, error);
  }
  out.say(`Wrote ${CONFIG_NAME}. Next: server-replay <your.har>`);
}
