import assert from "node:assert/strict";
import test from "node:test";
import fc from "fast-check";
import { AS_PAGE } from "../support/asking.js";
import { damage, SEED } from "../support/damage.js";
import { fileWith } from "../support/files.js";
import { page } from "../support/har.js";
import { replay } from "../support/servers.js";

const STATE = JSON.stringify({
  cookies: [{ name: "sid", value: "hush-hush", domain: "a.test", path: "/", httpOnly: true }],
  origins: [{ origin: "https://a.test", localStorage: [{ name: "token", value: "hush-hush</script>" }] }],
});

test("a damaged storage file is refused without being quoted, or else its page loads", async (t) => {
  const outcomes = new Set();
  for (const bytes of fc.sample(damage(STATE), { seed: SEED, numRuns: 300 })) {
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
