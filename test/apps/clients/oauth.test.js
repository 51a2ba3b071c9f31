import assert from "node:assert/strict";
import test from "node:test";
import { OAuth2Client, OAuth2Fetch } from "@badgateway/oauth2-client";
import { recording, textsIn } from "../../support/recording.js";
import { noise } from "../../support/secrets.js";
import { replay, sendJson } from "../../support/servers.js";

function clientOf({ url }) {
  const client = new OAuth2Client({
    server: url,
    tokenEndpoint: "/oauth/token",
    clientId: "shop",
    clientSecret: noise("secret"),
  });
  const wrapper = new OAuth2Fetch({ client, scheduleRefresh: false, getNewToken: () => client.clientCredentials() });
  return async (path) => (await wrapper.fetch(url + path)).json();
}

test("an OAuth client's token expires mid-run, and its recording goes on the next day", async (t) => {
  let [valid, issued] = [undefined, 0];
  const server = await recording(t, ({ url, headers }, response) => {
    if (url !== "/oauth/token")
      return headers.authorization === `Bearer ${valid}` ? sendJson(response, url) : sendJson(response, "expired", 401);
    valid = noise(`token ${++issued}`);
    sendJson(response, { access_token: valid, token_type: "Bearer", expires_in: 3600 });
  });
  const calls = () => server.live.calls.splice(0).map(({ url }) => url);
  const monday = clientOf(server);
  assert.equal(await monday("/a"), "/a");
  valid = undefined;
  assert.deepEqual([await monday("/b"), await monday("/a"), await monday("/b")], ["/b", "/a", "/b"]);
  assert.deepEqual(calls(), ["/oauth/token", "/a", "/b", "/oauth/token", "/b"]);
  const later = await server.restart();
  const tuesday = clientOf(later);
  assert.deepEqual([await tuesday("/b"), await tuesday("/c"), await tuesday("/a")], ["/b", "/c", "/a"]);
  assert.deepEqual(calls(), ["/oauth/token", "/c"]);
  await later.close();
  assert.ok(!JSON.stringify(textsIn(server.record)).includes(valid));
  const offline = clientOf(await replay(t, server.record));
  assert.deepEqual([await offline("/c"), await offline("/b"), await offline("/a")], ["/c", "/b", "/a"]);
});
