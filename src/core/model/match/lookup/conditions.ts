import { isNavigation, type RequestHeaders } from "../../../messages/http/request.js";
import { isCredentialHeader } from "../../../messages/mask/names.js";
import { lackOf } from "../../../messages/protocols/index.js";
import { headerFields } from "../../../messages/protocols/protocol.js";
import { listOf, plural } from "../../../util/text.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";
import type { Preferences } from "../match.js";
import type { FieldDifference } from "../request/difference.js";
import { acceptanceOf, isIncidental } from "../request/headers.js";

// What an entry asks of a request beyond its fields.

/** These differ by themselves, from one browser, page or user to the next, so even under `Vary` they only break ties. */
const SELF_VARYING =
  /^(?:\*|origin|x-origin|dnt|save-data|dpr|width|viewport-width|content-type|range|upgrade-insecure-requests|available-dictionary)$|^(?:sec-|access-control-|x-forwarded-|cloudfront-|cf-)|cookie/;

/** The headers that an entry's response depends on. */
export function varyingOf({ vary }: Entry): string[] {
  if (!vary || vary === "accept-encoding") return [];
  return listOf(vary).filter(
    (name) => name && !isIncidental(name) && !SELF_VARYING.test(name) && !isCredentialHeader(name, true),
  );
}

/** Whether it would be raw data in the place of a page. */
export function wasForScript(entry: Entry): boolean {
  const headers = requestHeadersOf(entry);
  if (isNavigation(headers) || entry.redirect) return false;
  return (
    headers["sec-fetch-dest"] === "empty" ||
    headers["x-requested-with"] !== undefined ||
    !/html|^(?:image|video|audio)\/|pdf/.test(entry.mediaType)
  );
}

const languageOf = (header: string): string | undefined => /[a-z][\w-]*/.exec(header.toLowerCase())?.[0];

/** `en` suits `en-GB`, but `zh-CN` doesn't suit `zh-TW`. */
function isSameLanguage(a: string | undefined, b: string | undefined): boolean {
  return !a || !b || `${a}-`.startsWith(`${b}-`) || `${b}-`.startsWith(`${a}-`);
}

/** Such as a version or a profile, which chooses among responses of one type. */
function parametersIn(accept: string): string[] {
  return (accept.match(/;[^;,]+/g) ?? [])
    .map((text) => text.replace(/[\s"]/g, ""))
    .filter((text) => !/^;(?:q|charset|v)=/i.test(text));
}

function agrees(name: string, entry: Entry, recorded: string | undefined, { headers, isOnline }: Preferences): boolean {
  const asked = headers[name];
  if (asked?.replace(/\s/g, "") === recorded?.replace(/\s/g, "")) return true;
  if (isOnline) return false;
  if (name === "accept")
    return (
      acceptanceOf(entry, headers) > 0 &&
      parametersIn(asked ?? "").every((one) => parametersIn(recorded ?? "").includes(one))
    );
  // An exporter leaves this header out of a request that came from the cache.
  return name === "accept-language" && isSameLanguage(languageOf(asked ?? ""), languageOf(recorded ?? ""));
}

export function lossyBodies({ body }: Preferences, recorded: string): FieldDifference {
  return { field: "body", asked: plural(body?.length ?? 0, "byte"), recorded, askedFields: [], recordedFields: [] };
}

export function conflictsOf(entry: Entry, client: Preferences): FieldDifference[] {
  const recorded = requestHeadersOf(entry);
  const conflicts = varyingOf(entry)
    .filter((name) => !agrees(name, entry, recorded[name], client))
    .map(
      (name): FieldDifference => ({
        field: `header ${name}`,
        asked: client.headers[name] ?? null,
        recorded: recorded[name] ?? null,
        askedFields: headerFields(client, [name]),
        recordedFields: headerFields({ headers: recorded }, [name]),
      }),
    );
  const lack = conflicts.length ? lackOf(recorded, client.headers) : undefined;
  if (lack)
    conflicts.unshift({
      field: "operation",
      asked: "all of the page",
      recorded: lack,
      askedFields: [],
      recordedFields: [],
    });
  const lossy = (text: string | undefined): string | undefined => text?.replace(/\ufffd+/g, "\ufffd");
  const isOther = entry.lossyBody !== undefined && lossy(entry.lossyBody) !== lossy(client.body?.toString());
  return isOther ? [...conflicts, lossyBodies(client, "other bytes, which the exporter decoded as text")] : conflicts;
}

/** How many of a request's headers the entry's request had too. */
export function headersInCommon(entry: Entry, headers: RequestHeaders): number {
  return Object.entries(requestHeadersOf(entry)).filter(
    ([name, value]) => headers[name] === value && !isIncidental(name),
  ).length;
}
