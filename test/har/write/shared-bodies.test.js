import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { verdicts } from "../../support/asking.js";
import { run } from "../../support/cli.js";
import { filesIn, folderWith } from "../../support/files.js";
import { entry, har } from "../../support/har.js";
import { recording, textsIn } from "../../support/recording.js";
import { replay } from "../../support/servers.js";

const bodiesIn = (folder) => filesIn(folder).filter((name) => /get-.*\.txt$/.test(name));
const contentsIn = (folder) =>
  bodiesIn(folder)
    .map((name) => textsIn(folder)[name])
    .sort();
const STORY = ["/x", ["/x", { method: "PUT" }], "/x"];

test("edit gives identical responses to one request one file, whose edit outlasts another edit", async (t) => {
  const entries = [
    ["x", "same"],
    ["x", "other"],
    ["x", "same"],
    ["y", "same"],
  ];
  const cwd = folderWith({ "a.har": har(entries.map(([name, body]) => entry(`https://a.test/${name}`, body))) });
  const folder = path.join(cwd, "api");
  await run(["edit", "a.har", "-o", "api/"], { cwd });
  assert.deepEqual(contentsIn(folder), ["other", "same", "same"]);
  fs.writeFileSync(
    path.join(
      folder,
      bodiesIn(folder).find((name) => /get-x-\w{8}\.txt/.test(name)),
    ),
    "mine",
  );
  await run(["edit", "api", "-o", "api"], { cwd });
  assert.deepEqual(contentsIn(folder), ["mine", "other", "same"]);
  const server = await replay(t, folder, { sequence: "order" });
  assert.deepEqual(await verdicts(server, "/x", "/x", "/x", "/y"), ["har mine", "har other", "har mine", "har same"]);
});

test("the recorder shares a file, which a refresh doesn't overwrite, and which goes with its last entry", async (t) => {
  let text = "old";
  const record = path.join(folderWith(), "api/");
  let server = await recording(t, (_, response) => response.setHeader("content-type", "text/plain").end(text), {
    record,
  });
  async function session(options, story) {
    server = await server.restart(options);
    const got = await verdicts(server, ...story);
    await server.close();
    return got;
  }
  await session({}, STORY);
  assert.deepEqual([contentsIn(record), filesIn(record).filter((name) => /get-.*har/.test(name)).length], [["old"], 2]);
  text = "new";
  await session({ refresh: true }, ["/x"]);
  assert.deepEqual(await session({}, STORY), ["har new", "har old", "har old"]);
  await session({ refresh: true }, STORY);
  assert.deepEqual(contentsIn(record), ["new"]);
  await session({ prune: true }, ["/x"]);
  assert.deepEqual([await session({}, ["/x"]), filesIn(record).length], [["har new"], 3]);
  await session({ prune: true }, ["/y"]);
  assert.deepEqual(
    filesIn(record).filter((name) => name.includes("-x-")),
    [],
  );
});

test("a refresh leaves a recording alone if only the connection or the allowed origin differs", async (t) => {
  const first = await recording(t, (_, response, call) =>
    response
      .writeHead(200, {
        connection: call > 1 ? "close" : "keep-alive",
        "access-control-allow-origin": `http://localhost:${call}`,
      })
      .end("same"),
  );
  await first.get("/x");
  await first.close();
  const before = textsIn(first.record);
  const second = await first.restart({ refresh: true });
  assert.equal((await second.get("/x")).source, "live");
  await second.close();
  assert.deepEqual(textsIn(first.record), before);
});
