import { type Address, urlOf } from "../../../messages/http/address.js";
import { type Headers, withHeader } from "../../../messages/http/headers.js";
import type { ReplayResponse } from "../../../messages/http/response.js";
import { type Entry, isUsable } from "../../../model/har/entry.js";
import { shorten } from "../../../util/text.js";

const MOST_PAGES_LISTED = 50;
const STYLE =
  ":root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}body{max-width:46rem;margin:3rem auto;padding:0 1rem}h1{font-size:1.4rem}h2{font-size:1.1rem}" +
  "pre{white-space:pre-wrap;overflow-wrap:anywhere;font-size:.85rem;padding:1rem;border-radius:6px;background:#8882}a{overflow-wrap:anywhere}";

const escaped = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** A miss for a person: its own words, and the pages that there are. `linkTo` gives a page's URL as the browser must ask for it. */
export function asPage(
  miss: ReplayResponse,
  entries: readonly Entry[],
  nearest: Entry | undefined,
  linkTo: (address: Address) => string,
): ReplayResponse {
  const pages = new Map(
    entries.filter((entry) => entry.isPage && isUsable(entry)).map(({ address }) => [urlOf(address), address]),
  );
  const link = (address: Address): string =>
    `<a href="${escaped(linkTo(address))}">${escaped(shorten(urlOf(address), 200))}</a>`;
  const links = [...pages.values()].slice(0, MOST_PAGES_LISTED).map((address) => `<li>${link(address)}`);
  const html = `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>Not in the recording</title><style>${STYLE}</style>
<h1>This page is not in the recording</h1>
${nearest ? `<p>The nearest recorded page is ${link(nearest.address)}.</p>` : ""}
${links.length ? `<h2>Recorded pages</h2><ul>${links.join("")}</ul>` : "<p>The recording has no pages. Export it again, with a reload while the Network panel is open.</p>"}
<h2>Why</h2><pre>${escaped(String(miss.body))}</pre>`;
  const headers: Headers = [
    ...withHeader(miss.headers, "content-type", "text/html; charset=utf-8"),
    ["content-security-policy", "default-src 'none'; style-src 'unsafe-inline'"],
  ];
  return { ...miss, headers, body: Buffer.from(html) };
}
