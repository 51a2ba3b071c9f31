import type { Difference, ExchangeDetail, MessageDetail, MessageListing } from "../../core/util/listings.js";
import { type Child, element, section, span } from "./dom.js";
import { responseEditor } from "./editing.js";
import { formatBody, formatSize, formatTime, statusCell } from "./format.js";
import { resendEditor } from "./resend.js";

const MOST_CHARACTERS = 200_000;

function note(text: string): HTMLElement {
  return element("p", { className: "faint" }, text);
}

function textBlock(text: string): HTMLElement {
  const formatted = formatBody(text);
  return element(
    "pre",
    {},
    formatted.slice(0, MOST_CHARACTERS),
    formatted.length > MOST_CHARACTERS && span("faint", "\n… the rest is not shown"),
  );
}

/** As an `<img>` from a data URL, even an SVG can run nothing and load nothing. */
function bodyView({ headers, body, encoding, truncated }: MessageDetail): Child[] {
  if (body === null) return [note("The body is no longer kept.")];
  if (!body) return [note("Empty.")];
  const type = /^image\/[\w.+-]+/.exec(headers.find(([name]) => name === "content-type")?.[1] ?? "")?.[0];
  const data = (): string => (encoding === "base64" ? `;base64,${body}` : `,${encodeURIComponent(body)}`);
  return [
    type && element("img", { src: `data:${type}${data()}`, alt: "The body, as an image" }),
    encoding === "utf8"
      ? textBlock(body)
      : !type && note(`${formatSize(Math.floor(body.length * 0.75))} of binary data.`),
    truncated && note("Only the start of this body was kept."),
  ];
}

function headersView({ headers }: MessageDetail): HTMLElement {
  return element(
    "table",
    {},
    ...headers.map(([name, value]) =>
      element("tr", {}, element("th", { scope: "row" }, name), element("td", {}, value)),
    ),
  );
}

/** Marks the words of a value that the other side doesn't share at its start or its end. */
function marked(value: string | null, other: string | null, tone: string): HTMLElement {
  if (value === null) return element("td", { className: "faint" }, "absent");
  const [words = [], otherWords = []] = [value, other ?? ""].map((text) => text.slice(0, 5000).match(/\w+|\W/gs) ?? []);
  let start = 0;
  while (start < words.length && words[start] === otherWords[start]) start++;
  let end = words.length;
  while (end > start && words[end - 1] === otherWords[otherWords.length - (words.length - end) - 1]) end--;
  const part = (from: number, to?: number): string => words.slice(from, to).join("");
  return element("td", {}, part(0, start), element("mark", { className: tone }, part(start, end)), part(end));
}

function differenceRow({ field, asked, recorded }: Difference): HTMLElement {
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, field),
    marked(asked, recorded, "miss"),
    marked(recorded, asked, "har"),
  );
}

function comparison({ closest, request }: ExchangeDetail): Child[] {
  return closest.map(({ entry, differences, requestBody }, index) => {
    const heads = ["Differs in", "This request", "Recorded"].map((title) => element("th", { scope: "col" }, title));
    const bodies = [request.encoding === "utf8" ? request.body : null, requestBody];
    return section(
      `${index ? "Also near" : "Closest entry"}: ${entry.file}#${entry.index}`,
      index === 0,
      element("p", {}, `${entry.method} ${entry.url}`),
      entry.problem && element("p", { className: "bad" }, entry.problem),
      differences.length > 0 &&
        element("table", { className: "differences" }, element("tr", {}, ...heads), ...differences.map(differenceRow)),
      bodies.some(Boolean) &&
        element(
          "div",
          { className: "pair" },
          ...bodies.map((body, side) =>
            element("div", {}, note(side ? "Recorded body" : "This request's body"), textBlock(body || " ")),
          ),
        ),
    );
  });
}

function bindingsView({ bindings }: ExchangeDetail): Child {
  const heads = ["In", "This run", "Recorded", "Because"].map((title) => element("th", { scope: "col" }, title));
  const rows = bindings.map(({ field, asked, recorded, evidence }) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, field),
      ...[asked ?? "a secret", recorded, evidence].map((text) => element("td", {}, text)),
    ),
  );
  return (
    rows.length > 0 &&
    section("Bound values", true, element("table", { className: "differences" }, element("tr", {}, ...heads), ...rows))
  );
}

const BADGES = { same: "har", nearest: "nearest", next: "nearest", none: "miss", heartbeat: "rule" };

export function messagesTable(messages: readonly MessageListing[]): HTMLElement {
  const rows = messages.map(({ from, time, data, match, recorded, why }) =>
    element(
      "tr",
      {},
      element(
        "th",
        { scope: "row", title: `From the ${from}` },
        `${from === "client" ? "↑" : "↓"} ${formatTime(time)}`,
      ),
      element("td", {}, data),
      element(
        "td",
        {},
        match && span(`badge ${BADGES[match]}`, match),
        " ",
        recorded !== data && recorded,
        why && element("p", { className: "faint" }, why),
      ),
    ),
  );
  const heads = ["Time", "Message", "Recorded as"].map((title) => element("th", { scope: "col" }, title));
  return element("table", { className: "differences", id: "messages" }, element("tr", {}, ...heads), ...rows);
}

function commandView(command: string): HTMLElement {
  const text = element("pre", {}, command);
  const button = element("button", { type: "button" }, "Copy");
  button.onclick = async () => {
    // Selecting is the fallback where the clipboard is closed to the page.
    getSelection()?.selectAllChildren(text);
    const copied = await navigator.clipboard?.writeText(command).then(
      () => true,
      () => false,
    );
    button.textContent = copied ? "Copied" : "Selected";
  };
  return section("Edit this response locally", true, element("div", { className: "title" }, text, button));
}

export function detailView(detail: ExchangeDetail, close: () => void): HTMLElement {
  const { source, request, response } = detail;
  const facts = [
    formatTime(detail.time),
    formatSize(detail.size),
    new Date(detail.startedDateTime).toLocaleTimeString(),
  ];
  return element(
    "div",
    {},
    element(
      "div",
      { className: "title" },
      element("h2", {}, `${detail.method} ${detail.url}`),
      element("button", { type: "button", title: "Esc", onclick: close }, "Close"),
    ),
    element(
      "p",
      {},
      span(`badge ${source}`, source),
      " ",
      statusCell(detail.status),
      span("faint", ` · ${facts.join(" · ")}`),
    ),
    detail.why && element("p", { className: `why ${source}` }, detail.why),
    detail.edited && element("p", { className: "why rule" }, `Edited by ${detail.edited}.`),
    detail.effect && note(`It is ${detail.effect}.`),
    (detail.status === 101 || detail.messages.length > 0) && section("Messages", true, messagesTable(detail.messages)),
    bindingsView(detail),
    ...comparison(detail),
    detail.when && responseEditor({ request: detail.id }, { isNew: source === "miss" }),
    resendEditor(detail),
    detail.extract && commandView(detail.extract),
    section("Response body", source !== "miss", ...bodyView(response)),
    request.body !== "" && section("Request body", !detail.closest.length, ...bodyView(request)),
    section("Response headers", true, headersView(response)),
    section("Request headers", true, headersView(request)),
  );
}
