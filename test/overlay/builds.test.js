import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { serve } from "../support/cli.js";
import { folderWith, write } from "../support/files.js";
import { har, page, script } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://shop.test";
const OLD = "main-Aa_1-aaa.js";
const tag = (name) => `<script type="module" src="/js/${name}"></script>`;
const STAR = { match: { regex: "/js/(\\w+)-[\\w-]+\\.js" }, path: "js/$1-*.js" };

async function site(t, files, { html = tag(OLD), mapping = STAR, more = [] } = {}) {
  const folder = folderWith(files);
  const entries = [page(`${S}/`, html), script(`${S}/js/${OLD}`, "recorded"), ...more];
  return { ...(await replay(t, entries, { mappings: [{ ...mapping, path: `${folder}/${mapping.path}` }] })), folder };
}

test("a page gets the new name wherever it loads the old one, and nowhere else", async (t) => {
  const html = (name, query = "") =>
    `<base href="/js/"><script src=${name}></script><link href='${S}/js/${name}${query}'>` +
    `<script>import("./${name}"); x = "\\/js\\/${name}"</script><p>See /js/${OLD} now</p><script src="/lib/${OLD}"></script>`;
  const { text, folder } = await site(t, { "js/main-B-b_bbbb.js": "new" }, { html: html(OLD, "?v=2") });
  assert.equal(await text("/"), html("main-B-b_bbbb.js"));
  fs.renameSync(path.join(folder, "js/main-B-b_bbbb.js"), path.join(folder, "js/main-Cccccccc.js"));
  assert.equal(await text(`${S}/`), html("main-Cccccccc.js"));
});

test("of several files that fit, a page gets the entry, and a request gets the file that it names", async (t) => {
  for (const files of [
    { "index.html": tag("main-Entry000.js"), "js/main-Entry000.js": "entry" },
    { "js/main-Entry000.js": 'import("./main-Lazy0000.js")' },
    { "index.html": tag("main-Entry000.js"), "js/main-Entry000.js": "entry", [`js/${OLD}`]: "left over" },
  ]) {
    const { text, requests } = await site(t, {
      ...files,
      "js/main-Lazy0000.js": "lazy",
      "js/main-legacy-Other000.js": "",
    });
    assert.equal(await text("/"), tag("main-Entry000.js"));
    assert.equal(await text("/js/main-Lazy0000.js"), "lazy");
    assert.equal(await text("/js/main-Entry000.js"), files["js/main-Entry000.js"]);
    assert.doesNotMatch(JSON.stringify(requests()), /can't tell|twice/);
  }
});

test("a file that the new build still has keeps its name, until a later build replaces it", async (t) => {
  const { text, folder } = await site(t, { [`js/${OLD}`]: "same", "js/main-Other000.js": "other" });
  assert.equal(await text("/"), tag(OLD));
  fs.utimesSync(path.join(folder, "js", OLD), 1, 1);
  assert.equal(await text("/"), tag("main-Other000.js"));
});

test("the log says when the file is a guess, and when a module may run twice", async (t) => {
  const cwd = folderWith({
    "site.har": har([page(`${S}/`, tag(OLD))]),
    ".server-replay.json": { har: "site.har", mappings: [STAR] },
    "js/main-One00000.js": "",
    "js/main-Two00000.js": 'import "./cart-New00000.js"',
    "js/cart-New00000.js": "",
  });
  fs.utimesSync(path.join(cwd, "js/main-One00000.js"), 1, 1);
  const { text, printed } = await serve(t, [], { cwd });
  await text("/");
  await printed(/can't tell which file stands for main-Aa_1-aaa.js: took the newest, main-Two00000.js, over main-One/);
  await text("/js/cart-Old00000.js");
  await printed(/imports this module as cart-New00000.js, so it may run twice/);
});

test("a mapping of one URL brings the files that its build names, and no others", async (t) => {
  for (const target of ["js/main-*.js", "js/main-New00000.js"]) {
    const { text, get, folder } = await site(
      t,
      {
        "js/main-New00000.js":
          'import("./cart-1.js"); load("js/cart-2.css", "/js/kept.js", "/js/.env.js", "./link.js")',
        "js/cart-1.js": 'import "./main-New00000.js"',
        "js/cart-2.css": "a {}",
        "js/kept.js": "local",
        "js/.env.js": "",
        "js/private.js": "",
      },
      { mapping: { match: `/js/${OLD}`, path: target }, more: [script(`${S}/js/kept.js`, "recorded")] },
    );
    fs.symlinkSync(write(folder, "outside.js", ""), path.join(folder, "js/link.js"));
    assert.equal(await text("/"), tag("main-New00000.js"));
    for (const name of ["main-New00000.js", "cart-1.js", "cart-2.css"])
      assert.equal((await get(`/js/${name}`)).source, "file", name);
    for (const name of ["private.js", ".env.js", "kept.js", "link.js"])
      assert.notEqual((await get(`/js/${name}`)).source, "file", name);
  }
});

test("a mapping onto a file that nothing imports leaves the page alone", async (t) => {
  const mapping = { match: `/js/${OLD}`, path: "js/mine.js" };
  const { text } = await site(t, { "js/mine.js": "mine", "js/other.js": '"mine.js"' }, { mapping });
  assert.equal(await text("/"), tag(OLD));
  assert.equal(await text(`/js/${OLD}`), "mine");
});
