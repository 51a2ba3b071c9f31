import type { Excerpt, SearchResult } from "../../core/util/listings.js";
import { tryCall } from "./api.js";
import { byId, element, span } from "./dom.js";
import { responseEditor } from "./editing.js";
import { statusCell, urlCell } from "./format.js";

const TYPING_PAUSE_MS = 200;
/** As many as the server gives. */
const MOST_RESULTS = 200;

function excerptView({ before, match, after }: Excerpt): HTMLElement {
  return span("excerpt", before, element("mark", { className: "nearest" }, match), after);
}

export function resultDetail(
  { entry, call, method, url }: SearchResult,
  found: string,
  close: () => void,
): HTMLElement {
  return element(
    "div",
    {},
    element(
      "div",
      { className: "title" },
      element("h2", {}, `${method} ${url}`),
      element("button", { type: "button", title: "Esc", onclick: close }, "Close"),
    ),
    element("p", { className: "faint" }, entry),
    responseEditor({ entry, call }, { isNew: false, found }),
  );
}

/** Searches the recorded bodies as the user types. */
export function searchAsTyped(onOpen: (result: SearchResult, text: string) => void): void {
  const input = byId<HTMLInputElement>("search");
  const list = byId("results");
  let timer: number | undefined;
  function resultView(result: SearchResult, text: string): HTMLElement {
    const { status, method, url, count, excerpts } = result;
    const more = count > excerpts.length && span("faint", `and ${count - excerpts.length} more`);
    const head = span("head-line", statusCell(status), span("", method), urlCell(url));
    return element(
      "button",
      { type: "button", className: "result", onclick: () => onOpen(result, text) },
      head,
      ...excerpts.map(excerptView),
      more,
    );
  }
  async function search(): Promise<void> {
    const text = input.value;
    const note = (words: string): HTMLElement => element("p", { className: "empty" }, words);
    if (!text)
      return list.replaceChildren(note("Type some text that the page shows, to find the response that has it."));
    const results = await tryCall<SearchResult[]>(`search?q=${encodeURIComponent(text.toWellFormed())}`);
    if (text !== input.value) return;
    list.replaceChildren(...(results ?? []).map((result) => resultView(result, text)));
    if (!results?.length) list.append(note(results ? "No recorded response has that." : "The search failed."));
    if (results?.length === MOST_RESULTS) list.append(note(`These are the first ${MOST_RESULTS}.`));
  }
  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(search, TYPING_PAUSE_MS);
  };
  search();
}
