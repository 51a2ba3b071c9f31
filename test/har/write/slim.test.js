import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { CUSTOM_FIELDS_READ } from "../../../dist/node/har/write/slim.js";
import { run } from "../../support/cli.js";
import { filesIn, folderWith, ROOT, readJson } from "../../support/files.js";
import { har, json, socket } from "../../support/har.js";

test("--slim drops an exporter's unread fields, and nothing else", async () => {
  const recording = (more) =>
    har(
      [
        json(
          "https://a.test/a",
          { _id: 1 },
          { response: more, extra: { ...more, _user: "1", timings: { wait: 2, ...more } } },
        ),
        socket("wss://a.test/s", [["receive", "hi"]]),
      ],
      { pages: [{ id: "page_1", ...more }] },
    );
  const cwd = folderWith({ "a.har": recording({ _initiator: { stack: [] } }) });
  assert.equal((await run(["edit", "a.har", "--slim", "-o", "a.har"], { cwd })).code, 0);
  assert.deepEqual(readJson(path.join(cwd, "a.har")), JSON.parse(JSON.stringify(recording({}))));
});

test("--slim keeps each custom field that the source reads", () => {
  const read = ["src/core/model", "src/node/har", "src/node/record", "src/node/control"].flatMap((folder) =>
    filesIn(path.join(ROOT, folder))
      .filter((name) => !name.endsWith("trace.ts"))
      .flatMap((name) => fs.readFileSync(path.join(ROOT, folder, name), "utf8").match(/(?<=[\w)?]\.)_[a-z]\w+/g) ?? []),
  );
  assert.ok(read.includes("_webSocketMessages"));
  assert.deepEqual(
    read.filter((name) => !CUSTOM_FIELDS_READ.has(name)),
    [],
  );
});
