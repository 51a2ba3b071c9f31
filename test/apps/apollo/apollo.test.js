import assert from "node:assert/strict";
import { ApolloServer, HeaderMap } from "@apollo/server";
import express from "express";
import { browserTest } from "../../support/browser.js";
import { frontEnd, host, inReplay, record, replaysAsRecorded } from "../support/harness.js";

async function start(t, style) {
  let posts = 0;
  const apollo = new ApolloServer({
    typeDefs: "type Query { user(id: Int): String, posts: Int } type Mutation { publish: String }",
    resolvers: {
      Query: { user: (_, { id }) => ["Ann", "Bob"][id - 1], posts: () => posts },
      Mutation: { publish: () => `post ${++posts}` },
    },
    allowBatchedHttpRequests: true,
    stopOnTerminationSignals: false,
  });
  await apollo.start();
  t.after(() => apollo.stop());
  const app = (await frontEnd(import.meta.dirname)).get("/settings", (_, response) => response.json({ style }));
  app.all("/graphql", express.json(), async ({ method, headers, url, body }, response) => {
    const httpGraphQLRequest = {
      method,
      headers: new HeaderMap(Object.entries(headers)),
      search: url.replace(/^[^?]*/, ""),
      body,
    };
    const answer = await apollo.executeHTTPGraphQLRequest({ httpGraphQLRequest, context: async () => ({}) });
    response.writeHead(answer.status ?? 200, Object.fromEntries(answer.headers)).end(answer.body.string);
  });
  return host(t, app);
}

for (const style of ["batches", "persisted queries", "persisted queries by GET"]) {
  browserTest(`Apollo with ${style}`, async (t) => {
    const recording = await record(t, [await start(t, style)], (person) =>
      person.visit("home", "bob", "publish", "posts"),
    );
    assert.deepEqual(recording.live, ["Ann, 0 posts", "Bob", "post 1", "1 posts"]);
    await replaysAsRecorded(t, recording);
    await inReplay(t, recording, "in another order, and after a reload", async (person) => {
      assert.deepEqual(await person.visit("bob", "posts", "posts", "both", "publish"), [
        "Bob",
        "0 posts",
        "0 posts",
        "Bob, Ann",
        "post 1",
      ]);
      assert.deepEqual(await person.visit("home"), ["Ann, 1 posts"]);
    });
  });
}
