import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { AS_PAGE } from "../support/asking.js";
import { damage, SEED } from "../support/damage.js";
import { fileWith } from "../support/files.js";
import { page } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const STATE = JSON.stringify({
  cookies: [{ name: "sid", value: "hush-hush", domain: "a.test", path: "/", httpOnly: true }],
  origins: [{ origin: "https://a.test", localStorage: [{ name: "token", value: "hush-hush</script>" }] }],
});

test("a damaged storage file is refused without being quoted, or else its page loads", async (t) => {
  const outcomes = new Set();
  for (const bytes of await fc.sample(damage(STATE), { seed: SEED, numRuns: 300 })) {
    const server = await replay(t, [page("https://a.test/", "<p>")], { storage: fileWith("state.json", bytes) }).catch(
      ({ message }) => {
        assert.match(message, /is not a storage state: .* Save it again/);
        assert.doesNotMatch(message, /hush/);
      },
    );
    outcomes.add(server ? "loaded" : "refused");
    if (!server) continue;
    const { status, text } = await server.get("/", { headers: AS_PAGE });
    assert.equal(status, 200, `${text} for ${bytes}`);
    assert.ok(text.split("</script>").length <= text.split("<script").length);
    await server.close();
  }
  assert.equal(outcomes.size, 2);
});

test("only the cookies of the first request to a host are seeded, and a mask only with no live server", async (t) => {
  const entries = [
    page("https://a.test/", "", { sent: { Cookie: "theme=dark; sid=REDACTED" } }),
    page("https://a.test/in", "", { sent: { Cookie: "theme=dark; sid=REDACTED; consent=yes" } }),
  ];
  async function seeded(options) {
    const { headers } = await (await replay(t, entries, options)).get("/", { headers: AS_PAGE });
    return headers["set-cookie"].map((cookie) => cookie.split("=")[0]).filter((name) => !name.includes("seeded"));
  }
  assert.deepEqual(await seeded(), ["theme", "sid"]);
  assert.deepEqual(await seeded({ proxy: (await upstream(t)).url }), ["theme"]);
});

test("a cookie for a path is not sent to one that only begins alike", async (t) => {
  const live = await upstream(t, ({ headers }, response) => response.end(headers.cookie ?? "none"));
  const cookies = [{ name: "sid", value: "1", domain: "127.0.0.1", path: "/app" }];
  const server = await replay(t, [], { proxy: live.url, storage: fileWith("state.json", { cookies, origins: [] }) });
  const sentTo = (path) => server.text(path, { headers: AS_PAGE });
  assert.deepEqual([await sentTo("/app"), await sentTo("/app/x"), await sentTo("/apple")], ["sid=1", "sid=1", "none"]);
});
