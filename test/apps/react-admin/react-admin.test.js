import assert from "node:assert/strict";
import jsonServer from "json-server";
import { browserTest } from "../../support/browser.js";
import { frontEnd, host, inReplay, record } from "../support/harness.js";

const WORDS = "apple brook cedar dune ember fern grove heath inlet jade kelp lark moss".split(" ");

async function start(t) {
  const users = ["Ann", "Bo", "Cy"].map((name, index) => ({ id: index + 1, name }));
  const posts = Array.from({ length: 18 }, (_, index) => ({
    id: index + 1,
    title: `${WORDS[(index * 5) % 13]} and ${WORDS[(index * 3 + 1) % 7]}`,
    state: ["draft", "live", "hidden"][(index * index + (index >> 1)) % 3],
    views: (index * 37) % 101,
    userId: (index % 3) + 1,
  }));
  // json-server edits the parsed query, which only its own Express allows.
  const api = jsonServer.create().set("etag", false).use("/api", jsonServer.router({ posts, users }));
  const site = await frontEnd(import.meta.dirname);
  return host(t, (request, response) => (request.url.startsWith("/api/") ? api : site)(request, response));
}

/** Each deed gives what the page shows once the response that it causes has been drawn. */
function adminAt({ page, url }) {
  const button = (name) => page.getByRole("button", { name, exact: true });
  async function listAfter(deed) {
    const [response] = await Promise.all([page.waitForResponse(/\/api\/posts\?/), deed()]);
    const titles = (await response.json()).map(({ title }) => title);
    await page.waitForFunction((all) => {
      const rows = [...document.querySelectorAll("tbody tr")];
      return (
        rows.length === all.length &&
        rows.every(
          ({ cells }, index) =>
            cells[2].textContent === all[index] &&
            !cells[5].querySelector("[role=progressbar], .RaLinearProgress-root") &&
            (!cells[4].textContent || cells[5].textContent),
        )
      );
    }, titles);
    // Each server makes up its own ids.
    const rows = await page.locator("tbody tr").evaluateAll((all) =>
      all.map(({ cells }) =>
        [...cells]
          .slice(2)
          .map((cell) => cell.textContent)
          .join(" | "),
      ),
    );
    return [...rows, await page.locator(".MuiTablePagination-displayedRows").textContent()];
  }
  async function open(title) {
    await Promise.all([
      page.waitForResponse(/\/api\/posts\/\d+/),
      page.getByRole("cell", { name: title, exact: true }).click(),
    ]);
    await page.waitForFunction((value) => document.querySelector("[name=title]")?.value === value, title);
  }
  return {
    load: () => listAfter(() => page.goto(`${url}/`)),
    reload: () => listAfter(() => page.reload()),
    page: (number) => listAfter(() => button(`Go to page ${number}`).click()),
    sort: (field) => listAfter(() => page.locator(`[data-field=${field}]`).click()),
    search: (text) => listAfter(() => page.getByPlaceholder("Search").fill(text)),
    async filter(state) {
      await page.getByRole("combobox", { name: /^State/ }).click();
      return listAfter(() => page.getByRole("option", { name: state || "Clear value" }).click());
    },
    async create(title, state) {
      await page.getByRole("link", { name: "Create" }).click();
      await page.locator("[name=title]").fill(title);
      await page.locator("[name=state]").fill(state);
      return listAfter(() => button("Save").click());
    },
    async rename(title, to) {
      await open(title);
      await page.locator("[name=title]").fill(to);
      return listAfter(() => button("Save").click());
    },
    async remove(title) {
      await open(title);
      await button("Delete").click();
      return listAfter(() => button("Confirm").click());
    },
  };
}

const playing = (steps) => async (person) => {
  const [admin, seen] = [adminAt(person), []];
  for (const [deed, ...values] of steps) seen.push([deed, ...(await admin[deed](...values))]);
  return seen;
};

const VISIT = [
  ["load"],
  ["page", 2],
  ["sort", "title"],
  ["sort", "title"],
  ["filter", "live"],
  ["filter", ""],
  ["search", "fern"],
  ["search", ""],
  ["create", "zebra", "draft"],
  ["rename", "moss and cedar", "yew"],
  ["remove", "zebra"],
];
const OTHER_VISIT = [
  ["load"],
  ["rename", "kelp and apple", 'a "new" <name>'],
  ["create", "brand new", "live"],
  ["remove", "apple and brook"],
  ["page", 2],
  ["rename", "brand new", "still new"],
  ["sort", "title"],
  ["sort", "title"],
  ["filter", "hidden"],
  ["reload"],
  ["filter", ""],
  ["search", "new"],
];

browserTest("react-admin on json-server, off the script", async (t) => {
  const recording = await record(t, [await start(t)], playing(VISIT));
  const { live } = await record(t, [await start(t)], playing(OTHER_VISIT));
  await inReplay(t, recording, "other steps show what they show live", async (person, server) => {
    assert.deepEqual(await playing(OTHER_VISIT)(person), live);
    assert.deepEqual((await server.control("verify")).misses, []);
  });
});
