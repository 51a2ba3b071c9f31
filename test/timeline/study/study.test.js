import assert from "node:assert/strict";
import test from "node:test";
import { factsOf } from "../../support/facts.js";
import { json, page } from "../../support/har.js";
import { at } from "../../support/timeline.js";

const S = "https://a.test";

async function verdictOn(post, ...around) {
  const { entries, effectOf } = await factsOf([...around.slice(0, 1), post, ...around.slice(1)]);
  return effectOf(entries.find(({ method }) => method === "POST"));
}

test("a POST is a write on the evidence of its status, or of a read that then shows what it sent", async () => {
  const post = (options) => json(`POST ${S}/x`, { ok: true }, { post: { title: "fresh milk" }, ...options });
  const list = (...titles) => json(`${S}/list`, titles);
  assert.match((await verdictOn(post({ status: 201 }))).evidence, /201/);
  assert.match((await verdictOn(post(), list(), list("fresh milk"))).evidence, /shows in what changed/);
  assert.equal((await verdictOn(post(), list(), list())).evidence, "unknown");
});

test("a POST is a read by its protocol or by the config, and never by its name", async () => {
  const search = json(`POST ${S}/search`, { ok: true }, { post: { q: "a" } });
  assert.equal((await verdictOn(json(`POST ${S}/delete`, {}, { post: { query: "{ a }" } }))).effect, "read");
  assert.equal((await verdictOn(search)).evidence, "unknown");
  const { entries, effectOf } = await factsOf([search], { reads: ["/search"] });
  assert.deepEqual(effectOf(entries[0]), { effect: "read", evidence: "the config says so" });
});

test("requests are long polls only if they form a chain, and one waited for a write", async () => {
  const poll = (start, took, cursor) => at(start, json(`${S}/feed?c=${cursor}`, { next: cursor + 1 }), took);
  const write = at(5, json(`POST ${S}/items`, { id: 1 }, { status: 201, post: { title: "a" } }));
  const pollsIn = async (...recorded) => (await factsOf(recorded)).timeline.facts().longPolls.size;
  assert.equal(await pollsIn(poll(0, 0.01, 100), poll(0.02, 5.02, 101), write, poll(5.05, 20, 102)), 3);
  assert.equal(await pollsIn(poll(0.02, 5.02, 101), write), 0);
  assert.equal(await pollsIn(poll(0, 1, 100), poll(1.01, 1, 101), write), 0);
});

test("half a character in a slow POST doesn't stop the study", async () => {
  const poll = (seconds, cursor) =>
    at(seconds, json(`POST ${S}/poll`, { events: [seconds] }, { post: { cursor } }), 20);
  const { timeline } = await factsOf([poll(0, "1"), poll(20.01, "2\ud83d"), poll(40.02, "3\ud83d")]);
  assert.equal(timeline.facts().longPolls.size, 0);
});

test("a POST is a write if what was typed first shows on the next page, and not if the words are only reported", async () => {
  const html = (seconds, path, text) => at(seconds, page(S + path, `<h1>${text}</h1>`));
  const post = (path, options) =>
    at(5, json(`POST ${S}${path}`, { next: "/b" }, { post: { title: "Fresh milk" }, ...options }));
  async function evidence(...recorded) {
    const { entries, effectOf } = await factsOf(recorded);
    return effectOf(entries.find(({ address }) => address.path === "/x")).evidence;
  }
  const [form, next] = [html(0, "/a", "New"), html(5.1, "/b", "Fresh milk")];
  assert.match(await evidence(form, post("/x"), next), /its title first shows on the next page/);
  const leftAlone = {
    "an earlier page has the words": [html(0, "/a", "Fresh milk"), post("/x"), next],
    "they are in the page's URL": [form, post("/x"), html(5.1, "/b?q=Fresh+milk", "Fresh milk")],
    "another request saved them": [form, post("/notes", { status: 201 }), post("/x"), next],
    "the page came much later": [form, post("/x"), html(60, "/b", "Fresh milk")],
    "no page came before": [post("/x"), next],
  };
  for (const [name, recorded] of Object.entries(leftAlone)) assert.equal(await evidence(...recorded), "unknown", name);
});

test("a create is known by a list's new item though another write lies beside it, and a look-up is not", async () => {
  const list = (...names) => json(`${S}/jobs`, { jobs: names.map((name) => ({ run: { name } })) });
  const post = (response) => json(`POST ${S}/x`, response, { post: { name: "nightly", queue: "main" } });
  const other = (body) => json(`PUT ${S}/settings`, {}, { post: body });
  const evidence = async (...recorded) => (await verdictOn(...recorded)).evidence;
  const started = post({ started: { name: "nightly" } });
  assert.match(await evidence(started, list("a"), other({ on: 1 }), list("a", "nightly")), /new in the list/);
  assert.equal(await evidence(started, list("a"), other({ job: "nightly" }), list("a", "nightly")), "unknown");
  assert.equal(await evidence(started, list("nightly"), other({ on: 1 }), list("a", "nightly")), "unknown");
  for (const response of [{ ok: true }, { name: "nightly", hits: [] }])
    assert.equal(await evidence(post(response), list("a"), other({ on: 1 }), list("a", "nightly")), "unknown");
});
