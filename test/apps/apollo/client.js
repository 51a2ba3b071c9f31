import { ApolloClient, gql, HttpLink, InMemoryCache } from "@apollo/client";
import { BatchHttpLink } from "@apollo/client/link/batch-http";
import { PersistedQueryLink } from "@apollo/client/link/persisted-queries";
import { buttons } from "../support/page.js";

async function sha256(text) {
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return Array.from(new Uint8Array(hash), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

const { style } = await (await fetch("/settings")).json();
const link =
  style === "batches"
    ? new BatchHttpLink({ uri: "/graphql" })
    : new PersistedQueryLink({ sha256, useGETForHashedQueries: style.endsWith("GET") }).concat(
        new HttpLink({ uri: "/graphql", headers: { "apollo-require-preflight": "1" } }),
      );
const client = new ApolloClient({ link, cache: new InMemoryCache() });
const ask = async (query, variables) =>
  Object.values((await client.query({ query: gql(query), variables, fetchPolicy: "no-cache" })).data)[0];
const user = (id) => ask("query User($id: Int) { user(id: $id) }", { id });
const posts = async () => `${await ask("query Posts { posts }")} posts`;
const together = async (...calls) => (await Promise.all(calls)).join(", ");

buttons({
  home: () => together(user(1), posts()),
  bob: () => user(2),
  posts,
  publish: async () => (await client.mutate({ mutation: gql("mutation Publish { publish }") })).data.publish,
  both: () => together(user(2), user(1)),
});
