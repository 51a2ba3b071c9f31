import assert from "node:assert/strict";
import test from "node:test";
import { as } from "../../support/asking.js";
import { recording } from "../../support/recording.js";
import { noise } from "../../support/secrets.js";
import { replay, sendJson } from "../../support/servers.js";

const form = (fields) => as("application/x-www-form-urlencoded", String(new URLSearchParams(fields)));

/** The user approves each code after its second poll. */
function provider(pendingStatus, codeFor) {
  let [code, polls] = [];
  return async (request, response, call) => {
    const sent = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
    if (request.url === "/device") {
      [code, polls] = [codeFor(call), 0];
      return sendJson(response, { device_code: code, user_code: `AB-${call}`, verification_uri: "https://id.test/go" });
    }
    if (sent.get("device_code") !== code) return sendJson(response, { error: "expired_token" }, 400);
    const error = ["authorization_pending", "slow_down"][polls++];
    sendJson(response, error ? { error } : { access_token: noise(`token ${call}`) }, error ? pendingStatus : 200);
  };
}

async function signIn(server) {
  const begun = await server.get("/device", form({ client_id: "tv" }));
  const poll = form({
    grant_type: "urn:ietf:params:oauth:grant-type:device_code",
    device_code: begun.json().device_code,
  });
  const steps = [begun.source];
  while (steps.length < 5 && !steps.at(-1).endsWith("token")) {
    const got = await server.get("/token", poll);
    steps.push(`${got.source} ${got.json().error ?? "token"}`);
  }
  return steps;
}

const LIVE = ["live", "live authorization_pending", "live slow_down", "live token"];

for (const [name, status, codeFor] of [
  ["a 400", 400, noise],
  ["a 200", 200, noise],
  ["a code that never changes", 400, () => "code-1"],
]) {
  test(`the device flow goes live in each run, with ${name}, and signs in at once offline`, async (t) => {
    const first = await recording(t, provider(status, codeFor));
    assert.deepEqual([await signIn(first), await signIn(first)], [LIVE, LIVE]);
    const next = await first.restart();
    assert.deepEqual(await signIn(next), LIVE);
    await next.close();
    assert.deepEqual(await signIn(await replay(t, next.record)), ["har", "har token"]);
  });
}
