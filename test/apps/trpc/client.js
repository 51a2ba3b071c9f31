import { createTRPCClient, httpBatchLink, httpBatchStreamLink } from "@trpc/client";
import superjson from "superjson";
import { buttons } from "../support/page.js";

const { link } = await (await fetch("/settings")).json();
const api = createTRPCClient({
  links: [{ httpBatchLink, httpBatchStreamLink }[link]({ url: "/api/trpc", transformer: superjson })],
});
const user = async (id) => {
  const { name, since } = await api.user.byId.query({ id });
  return `${name} since ${since.getUTCFullYear()}`;
};
const likes = async () => `${await api.likes.query()} likes`;
const secret = () => api.secret.query().catch((error) => error.data.code);
const together = async (...calls) => (await Promise.all(calls)).join(", ");

buttons({
  home: () => together(user(1), likes(), secret()),
  bob: () => user(2),
  like: () => api.like.mutate(),
  likes,
  both: () => together(secret(), user(2), user(1)),
  "with a stranger": () =>
    together(
      likes(),
      api.unknown.query().catch((error) => error.data.code),
    ),
});
