import type {
  EntryUse,
  ExchangeDetail,
  ExchangeListing,
  HeldListing,
  ScenarioListing,
  StepListing,
} from "../../core/util/listings.js";
import { call, tryCall, urlOfRoute } from "./api.js";
import { loadChanges } from "./changes.js";
import { loadCollections } from "./collections.js";
import { detailView, messagesTable } from "./detail.js";
import { byId, element } from "./dom.js";
import { Panel } from "./panel.js";
import { resultDetail, searchAsTyped } from "./search.js";
import { entriesView, requestsView, stepsView } from "./views.js";

const MOST_ROWS = 10_000;
const ENTRIES_REFRESH_MS = 500;
const WATCH_MS = 500;
const CHANGES_REFRESH_MS = 2000;

const requests = new Panel("requests", { ...requestsView, onSelect: showDetail });
const entries = new Panel("entries", entriesView);
const steps = new Panel("steps", stepsView(seek));
const filter = byId<HTMLInputElement>("filter");
const scenario = byId<HTMLSelectElement>("scenario");
const detail = byId("detail");
let current: Panel<ExchangeListing> | Panel<EntryUse> | Panel<StepListing> = requests;
let shownId: number | undefined;
let isDrawPending = false;
let isRefreshPending = false;

function closeDetail(): void {
  requests.list.select(undefined);
  if (byId("found").hidden) current.list.focus();
}

async function showDetail(item: ExchangeListing | undefined): Promise<void> {
  shownId = item?.id;
  detail.hidden = !item;
  const found = item && (await tryCall<ExchangeDetail>(`requests/${item.id}`));
  if (shownId !== item?.id) return;
  detail.replaceChildren(
    found
      ? detailView(found, closeDetail)
      : element("p", { className: "empty" }, "This request is no longer in the journal."),
  );
  detail.scrollTop = 0;
}

async function seek({ entry }: StepListing): Promise<void> {
  await tryCall("seek", "POST", { entry });
  await loadSteps();
}

async function loadSteps(): Promise<void> {
  const items = (await tryCall<StepListing[]>("steps")) ?? steps.items;
  if (JSON.stringify(items) === JSON.stringify(steps.items) && items.length) return;
  steps.items = items;
  steps.draw();
}

async function loadHeld(): Promise<void> {
  const held = (await tryCall<HeldListing[]>("held")) ?? [];
  const lines = held.map(
    ({ session, url, what, waitsFor }) =>
      `Held${session && ` for ${session}`}: ${what} of ${url}, ${waitsFor ? `which waits for ${waitsFor}` : "with no further response in the recording"}`,
  );
  const unused = current === entries ? await tryCall<string[]>("unused") : undefined;
  lines.push(...(unused ?? []).map((label) => `Never applied: ${label}`));
  byId("held").hidden = !lines.length;
  if (byId("held").textContent !== lines.join(""))
    byId("held").replaceChildren(...lines.map((line) => element("li", {}, line)));
}

async function loadScenario(): Promise<void> {
  const { name = null, names = [] } = (await tryCall<ScenarioListing>("scenario")) ?? {};
  const state = JSON.stringify([name, names]);
  if (scenario.dataset.state === state) return;
  scenario.dataset.state = state;
  scenario.hidden = !names.length;
  scenario.replaceChildren(
    ...["", ...names].map((value) =>
      element("option", { value, selected: value === (name ?? "") }, value || "No scenario"),
    ),
  );
}

async function loadMessages(): Promise<void> {
  const shown = document.getElementById("messages");
  const id = shownId;
  const found = shown && (await tryCall<ExchangeDetail>(`requests/${id}`));
  const table = found && id === shownId && messagesTable(found.messages);
  if (table && table.textContent !== shown?.textContent) shown?.replaceWith(table);
}

/** Held responses and a socket's messages change with no new request to tell of it. */
async function watch(): Promise<void> {
  if (!document.hidden)
    await Promise.all([loadHeld(), loadScenario(), loadMessages(), current === steps && loadSteps()]);
  setTimeout(watch, WATCH_MS);
}

/** A file may be edited, added or deleted in an editor. */
async function watchChanges(): Promise<void> {
  if (!document.hidden) await Promise.all([loadChanges(), !byId("collections").hidden && loadCollections()]);
  setTimeout(watchChanges, CHANGES_REFRESH_MS);
}

async function loadEntries(): Promise<void> {
  entries.items = (await tryCall<EntryUse[]>("entries")) ?? entries.items;
  entries.draw();
}

/** However fast requests come, the list is drawn once a frame, and the entries are asked for twice a second. */
function update(): void {
  if (requests.items.length > MOST_ROWS) requests.items.splice(0, requests.items.length - MOST_ROWS);
  if (!isDrawPending) {
    isDrawPending = true;
    requestAnimationFrame(() => {
      isDrawPending = false;
      requests.draw();
    });
  }
  if (current === entries && !isRefreshPending) {
    isRefreshPending = true;
    setTimeout(() => {
      isRefreshPending = false;
      loadEntries();
    }, ENTRIES_REFRESH_MS);
  }
}

function clear(): void {
  requests.items = [];
  requests.list.select(undefined);
  update();
}

/** These views are no lists, and have no filters. */
function showPage(name: "found" | "collections" | undefined): void {
  for (const page of ["found", "collections"]) {
    byId(page).hidden = page !== name;
    byId(`show-${page}`).ariaPressed = String(page === name);
  }
  byId("filters").hidden = name !== undefined;
  if (!name) return;
  for (const panel of [requests, entries, steps]) panel.setVisible(false);
  requests.list.select(undefined);
  if (name === "found") byId("search").focus();
  else loadCollections();
}

function switchTo(panel: typeof current): void {
  showPage(undefined);
  current = panel;
  for (const other of [requests, entries, steps]) other.setVisible(other === panel);
  requests.list.select(undefined);
  panel.draw();
  if (panel === entries) loadEntries();
  if (panel === steps) loadSteps();
}

function connect(): void {
  const events = new EventSource(urlOfRoute("events"));
  events.onopen = async () => {
    byId("status").textContent = "";
    clear();
    const earlier = (await tryCall<ExchangeListing[]>("requests")) ?? [];
    requests.items = [...earlier, ...requests.items.filter(({ id }) => id > (earlier.at(-1)?.id ?? 0))];
    update();
  };
  events.onmessage = ({ data }) => {
    const item: ExchangeListing = JSON.parse(data);
    if (item.id > (requests.items.at(-1)?.id ?? 0)) requests.items.push(item);
    update();
  };
  events.addEventListener("reset", clear);
  events.onerror = async () => {
    const refusal = await call("health").then(
      () => undefined,
      (error: Error) => (error instanceof TypeError ? undefined : error.message),
    );
    const remedy = location.hash ? "If it has restarted, open its new link." : "Trying again…";
    if (events.readyState !== events.OPEN)
      byId("status").textContent = refusal ?? `The server doesn't respond. ${remedy}`;
  };
}

byId("show-requests").onclick = () => switchTo(requests);
byId("show-entries").onclick = () => switchTo(entries);
byId("show-steps").onclick = () => switchTo(steps);
byId("show-found").onclick = () => showPage("found");
byId("show-collections").onclick = () => showPage("collections");
byId<HTMLAnchorElement>("download").href = urlOfRoute("har");
byId("reset").onclick = () => tryCall("reset", "POST");
scenario.onchange = () => tryCall("scenario", "PUT", { name: scenario.value || null }).then(update);
filter.oninput = () => current.draw();
document.onkeydown = (event) => {
  const isTyping = event.target === filter;
  if (!isTyping && (event.target as Element).closest("input, textarea")) return;
  if (event.key === "/" && !isTyping) filter.focus();
  else if (event.key === "ArrowDown" && isTyping) current.list.focus();
  else if (event.key === "Escape" && !(isTyping && filter.value)) closeDetail();
  else return;
  event.preventDefault();
};

switchTo(requests);
requests.list.focus();
searchAsTyped((result, text) => {
  shownId = undefined;
  detail.hidden = false;
  detail.replaceChildren(resultDetail(result, text, closeDetail));
});
connect();
watch();
watchChanges();
