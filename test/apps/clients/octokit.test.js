import assert from "node:assert/strict";
import test from "node:test";
import { Octokit } from "@octokit/core";
import { paginateRest } from "@octokit/plugin-paginate-rest";
import { recording } from "../../support/recording.js";
import { noise } from "../../support/secrets.js";
import { replay, sendJson } from "../../support/servers.js";

function issuesAt({ url }, day) {
  const octokit = new (Octokit.plugin(paginateRest))({ baseUrl: url, auth: `ghp_${noise(day, 36, "hex")}` });
  return octokit.paginate("GET /repos/{owner}/{repo}/issues", { owner: "tea", repo: "shop", per_page: 2 });
}

test("Octokit pages through a list, meets a rate limit, and runs offline the next day", async (t) => {
  let remaining = 2;
  const server = await recording(t, ({ url, headers }, response) => {
    if (!remaining)
      return sendJson(response, { message: "API rate limit exceeded" }, 403, { "x-ratelimit-remaining": 0 });
    const page = Number(/[?&]page=(\d)/.exec(url)?.[1] ?? 1);
    const link = page < 3 && {
      link: `<http://${headers.host}/repositories/1/issues?per_page=2&page=${page + 1}>; rel="next"`,
    };
    sendJson(response, [2 * page - 1, 2 * page], 200, { "x-ratelimit-remaining": --remaining, ...link });
  });
  const all = [1, 2, 3, 4, 5, 6];
  await assert.rejects(issuesAt(server, "monday"), { status: 403 });
  remaining = 1;
  assert.deepEqual([await issuesAt(server, "monday"), server.live.calls.length], [all, 4]);
  const refreshing = await server.restart({ refresh: true });
  assert.deepEqual(await issuesAt(refreshing, "monday"), all);
  await Promise.all([refreshing.close(), server.live.stop()]);
  assert.deepEqual(await issuesAt(await replay(t, server.record, { match: "exact" }), "tuesday"), all);
});
