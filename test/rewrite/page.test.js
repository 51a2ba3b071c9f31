import assert from "node:assert/strict";
import test from "node:test";
import { hashSource } from "../../dist/core/messages/http/checksums.js";
import { fileWith, folderWith } from "../support/files.js";
import { page, script } from "../support/har.js";
import { replay } from "../support/servers.js";

const HOME = "https://a.test/";
const sealed = (name) => `<script src="/${name}.js" integrity="${hashSource(name, "sha384")}"></script>`;
const scripts = (...names) => names.map((name) => script(`${HOME}${name}.js`, name));

test("integrity is lifted from what is mapped or replaced, and from nothing else", async (t) => {
  const names = ["mapped", "replaced", "untouched"];
  const server = await replay(
    t,
    [page(HOME, `<!-- ${sealed("mapped")} -->${names.map(sealed).join("")}`), ...scripts(...names)],
    {
      mappings: [{ match: { regex: "^/" }, path: folderWith({ "mapped.js": "mine" }) }],
      replacements: [{ match: { regex: "^replaced$" }, replace: "new" }],
    },
  );
  assert.equal(
    await server.text(HOME),
    `<!-- ${sealed("mapped")} --><script src="/mapped.js"></script><script src="/replaced.js"></script>${sealed("untouched")}`,
  );
});

test("a hash inside a bundle or an import map is lifted too, and then so is the bundle's own", async (t) => {
  const hashes = JSON.stringify(["chunk", "other"].map((name) => hashSource(name, "sha384")));
  const html = `<script type="importmap">${hashes}</script><script src="/main.js" integrity="${hashSource(hashes)}"></script>`;
  const server = await replay(t, [page(HOME, html), script(`${HOME}main.js`, hashes), ...scripts("chunk", "other")], {
    mappings: [{ match: "/chunk.js", path: fileWith("c.js", "mine") }],
  });
  const lifted = JSON.stringify(["", hashSource("other", "sha384")]);
  assert.deepEqual(
    [await server.text(`${HOME}main.js`), await server.text(HOME)],
    [lifted, `<script type="importmap">${lifted}</script><script src="/main.js"></script>`],
  );
});

test("a policy gains only the hash of the code that was injected or edited", async (t) => {
  const policyAfter = async (policy) => {
    const entries = [
      page(HOME, "<html><script>allowed(old)</script><script>blocked(old)</script>", {
        headers: { "Content-Security-Policy": policy },
      }),
    ];
    const server = await replay(t, entries, {
      inject: [fileWith("i.js", "injected()")],
      replacements: [{ match: "old", replace: "new" }],
    });
    return (await server.get(HOME)).headers["content-security-policy"];
  };
  const [was, now, injected] = ["allowed(old)", "allowed(new)", "injected()"].map((code) => `'${hashSource(code)}'`);
  assert.equal(
    await policyAfter(`script-src ${was}; img-src 'none'`),
    `script-src ${was} ${now} ${injected}; img-src 'none'`,
  );
  assert.equal(await policyAfter("default-src 'none'"), `default-src 'none'; script-src ${injected}`);
  assert.equal(await policyAfter("script-src 'unsafe-inline'"), "script-src 'unsafe-inline'");
});

test("scripts go after the doctype and before any other, stay inside their tag, and skip fetched HTML", async (t) => {
  const start = '\ufeff<!-- c --><!DOCTYPE html>\n<html data-x="a>b"><head><meta charset="utf-8">';
  const server = await replay(
    t,
    [page(HOME, `${start}<script>own()</script>`), page(`${HOME}bare`, "<!doctype html><header>")],
    { inject: [fileWith("i.js", '\ufeffsay("</script>é")\r\n')] },
  );
  const injected = '<script>say("<\\/script>é")\n</script>';
  assert.deepEqual(
    [await server.text(HOME), await server.text(`${HOME}bare`)],
    [`${start}${injected}<script>own()</script>`, `<!doctype html>${injected}<header>`],
  );
  assert.equal(await server.text(`${HOME}bare`, { headers: { "sec-fetch-dest": "empty" } }), "<!doctype html><header>");
});
