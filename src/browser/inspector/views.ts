import type { EntryUse, ExchangeListing, StepListing } from "../../core/util/listings.js";
import { element, span } from "./dom.js";
import { formatSize, formatTime, statusCell, urlCell } from "./format.js";
import type { ListOptions } from "./list.js";

/** How one kind of row is shown and filtered. */
export interface View<Item> extends ListOptions<Item> {
  /** An item passes if it fits any chip that is pressed. */
  readonly chips: Record<string, (item: Item) => boolean>;
  /** Such an item shows only under its chip. */
  isHidden?(item: Item): boolean;
  readonly emptyText: string;
  searchText(item: Item): string;
}

const SOURCES = ["har", "file", "derived", "nearest", "live", "rule", "miss"];

function sourceBadge({ source, edited }: ExchangeListing): HTMLElement {
  const isEdited = edited !== undefined && (source === "har" || source === "file" || source === "live");
  return Object.assign(span(`badge ${isEdited ? "rule" : source}`, isEdited ? "edited" : source), {
    title: edited ?? "",
  });
}

/** What the browser asks for by itself, and the server deals with by itself. */
const isRoutine = ({ source, edited, method, url }: ExchangeListing): boolean =>
  source === "rule" && !edited && (method === "OPTIONS" || /\/favicon\.ico$|\/com\.chrome\.devtools\.json$/.test(url));

export const requestsView: View<ExchangeListing> = {
  columns: [
    ["Status"],
    ["Source"],
    ["Method"],
    ["URL"],
    ["Type", "optional"],
    ["Size", "optional number"],
    ["Time", "number wide"],
  ],
  cells: (item) => [
    statusCell(item.status),
    span("", sourceBadge(item)),
    span("", item.method),
    urlCell(item.url),
    span("faint", item.mimeType),
    span("faint", item.size ? formatSize(item.size) : "–"),
    span("faint", formatTime(item.time)),
  ],
  follows: true,
  chips: {
    ...Object.fromEntries(
      SOURCES.map((source) => [source, (item: ExchangeListing) => item.source === source && !isRoutine(item)]),
    ),
    edited: (item) => item.edited !== undefined,
    "preflights and icons": isRoutine,
  },
  isHidden: isRoutine,
  emptyText: "No requests yet. They appear here as they arrive.",
  searchText: (item) => `${item.method} ${item.url} ${item.status} ${item.source} ${item.mimeType}`,
};

function sequenceCell({ sequence }: EntryUse): HTMLElement {
  if (!sequence) return span("");
  const names = sequence.lastGivenTo.filter(Boolean).join(", ");
  const here = sequence.lastGivenTo.length > 0 && span("badge live", names ? `given last: ${names}` : "given last");
  return span("", `response ${sequence.step} of ${sequence.length} `, here);
}

export const entriesView: View<EntryUse> = {
  columns: [["Status"], ["Method"], ["URL"], ["Hits", "number"], ["Sequence", "wide"], ["Entry", "wide"]],
  cells: (item) => [
    statusCell(item.status),
    span("", item.method),
    urlCell(item.url),
    span(item.hits ? "" : "faint", String(item.hits)),
    sequenceCell(item),
    Object.assign(span(item.replayable ? "faint" : "bad", item.problem ?? `${item.file}#${item.index}`), {
      title: `${item.file}#${item.index} ${item.problem ?? ""}`,
    }),
  ],
  chips: {
    "never used": (item) => item.hits === 0,
    "in a sequence": (item) => item.sequence !== null,
    "with a problem": (item) => item.problem !== null,
  },
  emptyText: "The recording has no entries.",
  searchText: (item) => `${item.method} ${item.url} ${item.status} ${item.file} ${item.problem ?? ""}`,
};

export function stepsView(seek: (step: StepListing) => void): View<StepListing> {
  return {
    columns: [["Step"], ["Method"], ["URL"], ["Operation", "wide"], ["Evidence", "wide"], ["Entry", "wide"]],
    cells: (item) => [
      span(
        "",
        element(
          "button",
          { type: "button", title: "Put the replay just after this write", onclick: () => seek(item) },
          "Go here",
        ),
        " ",
        item.reached && span("badge har", "done"),
      ),
      span("", item.method),
      urlCell(item.url),
      span("", item.operation),
      Object.assign(span("", item.evidence), { title: item.evidence }),
      Object.assign(span("faint", item.entry), { title: item.entry }),
    ],
    chips: { done: (item) => item.reached, "to come": (item) => !item.reached },
    emptyText: "The recording has no writes, so it has no steps.",
    searchText: (item) => `${item.method} ${item.url} ${item.operation} ${item.entry}`,
  };
}
