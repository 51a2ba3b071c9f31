import { buttons } from "../support/page.js";

const DAY = 86_400_000;
const call = async (path, options) => {
  const response = await fetch(path, { ...options, headers: { "content-type": "application/json" } });
  if (!response.ok) throw new Error(response.status);
  return response.json();
};
const mine = new Map();

async function add(title) {
  const id = crypto.randomUUID();
  mine.set(id, title);
  const saved = await call(`/todos/${id}`, { method: "PUT", body: JSON.stringify({ title, createdAt: Date.now() }) });
  return `added ${mine.get(saved.id)}`;
}

async function sales(days) {
  const query = new URLSearchParams({
    from: new Date(Date.now() - days * DAY).toISOString(),
    to: new Date().toISOString(),
  });
  return `${(await call(`/sales?${query}`)).total} sold`;
}

const idOf = (title) => [...mine].find(([, one]) => one === title)[0];

// As analytics scripts do, in both of their ways.
addEventListener("click", () => {
  navigator.sendBeacon("/b", "click");
  fetch("/analytics/event", { method: "POST", body: JSON.stringify({ name: "click", at: Date.now() }) });
});

buttons({
  job: async () => (await call("/job")).state,
  "add milk": () => add("milk"),
  "add eggs": () => add("eggs"),
  "finish eggs": async () => `finished ${mine.get((await call(`/todos/${idOf("eggs")}/done`, { method: "POST" })).id)}`,
  list: async () =>
    (await call("/todos"))
      .map(({ id, title, done }) => `${title}${done ? " ✓" : ""}${mine.get(id) === title ? " (mine)" : ""}`)
      .join(", "),
  ...Object.fromEntries([1, 7, 30].map((days) => [`${days} days`, () => sales(days)])),
});
