import { pathName } from "../../../core/messages/formats/fields.js";
import { visitLeaves } from "../../../core/messages/formats/json/json.js";
import { JsonShape, shapeChanges } from "../../../core/messages/formats/json/shape.js";
import { looksRandom } from "../../../core/messages/formats/values/randomness.js";
import { timeIn, withoutTimesNear } from "../../../core/messages/formats/values/time.js";
import { isChecksum } from "../../../core/messages/http/checksums.js";
import { endToEnd, getHeader } from "../../../core/messages/http/headers.js";
import { contentOf } from "../../../core/model/har/content.js";
import { readHeaders } from "../../../core/model/har/quirks/headers.js";
import { type Data, dataOf, itemsOf, numberOf, present, textOf, tryJson } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";

// A response that was asked for again, beside the one that the file has.

/** Headers that differ from one response to the next by themselves, or with the page that asks. */
const VOLATILE =
  /^(?:date|expires|age|etag|last-modified|set-cookie|via|server|server-timing|content-length|nel|report-to|alt-svc|keep-alive|access-control-allow-(?:origin|credentials)|x-(?:cache|served|timer|runtime|amz-cf|amzn?-|envoy|vercel|fastly).*|cf-.*)$|(?:request|correlation|trace|transaction)-?id|trace|rate-?limit|quota|(?:time|timing|duration|latency|-ms)$/;

const HTTP_DATE = /\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT/g;
const CLOCK_SLACK_MS = 2000;
const MOST_NAMED = 5;

function sameLength(a: string, b: string): boolean {
  return Math.abs(a.length - b.length) <= 2;
}

function isVolatile(name: string, before: string, after: string): boolean {
  return (
    VOLATILE.test(name) ||
    (name.startsWith("x-") &&
      sameLength(before, after) &&
      [before, after].every((value) => looksRandom(value) || timeIn(value) !== undefined))
  );
}

/** The new headers, each with its old value if it has changed only by itself. `etag` and the like stay new with a new body. */
function headersOf(old: Data, fresh: Data, isSameBody: boolean): unknown[] {
  const before = [...readHeaders(old)];
  return itemsOf(fresh.headers).flatMap((header) => {
    const name = textOf(header.name).toLowerCase();
    const index = before.findIndex(([other]) => other === name);
    const value = index < 0 ? undefined : before.splice(index, 1)[0]?.[1];
    if (value === undefined) return isSameBody && VOLATILE.test(name) ? [] : header;
    const isOfBody = /^(?:etag|last-modified|content-length)$/.test(name) || isChecksum(name);
    return (isOfBody ? isSameBody : isVolatile(name, value, textOf(header.value))) ? { ...header, value } : header;
  });
}

const conversationIn = (entry: Data): string =>
  JSON.stringify(itemsOf(entry._webSocketMessages).map(({ type, data }) => [type, data]));

const bodyOf = (entry: Data): string => textOf(contentOf(entry).text);

/** Takes out the times that only say when an entry's response was made. The server's clock may differ from this one. */
function withoutOwnTimes(entry: Data): (text: string) => string {
  const askedAt = Date.parse(textOf(entry._refreshedAt ?? entry.startedDateTime));
  const sentAt = Date.parse(getHeader(readHeaders(dataOf(entry.response)), "date") ?? "") || askedAt;
  const slackMs = CLOCK_SLACK_MS + (numberOf(entry.time) ?? 0);
  return (text) =>
    withoutTimesNear(
      withoutTimesNear(
        text.replace(HTTP_DATE, (date) => String(Date.parse(date) || date)),
        askedAt,
        slackMs,
      ),
      sentAt,
      slackMs,
    );
}

/** The paths at which two JSON documents have other values. The values themselves may be private. */
function changedValues(old: Data, fresh: Data): string[] {
  const leavesOf = (entry: Data): Map<string, string> => {
    const leaves = new Map<string, string>();
    const timeless = withoutOwnTimes(entry);
    visitLeaves(bodyOf(entry), ({ path, source }) => leaves.set(pathName(path), timeless(source)));
    return leaves;
  };
  const [before, after] = [leavesOf(old), leavesOf(fresh)];
  const names = [...before.keys(), ...after.keys()].filter((name) => before.get(name) !== after.get(name));
  return [...new Set(names.map((name) => name.replace(/\[\d+\]/g, "[]")))].filter(Boolean);
}

function bodyChanges(old: Data, fresh: Data): string[] {
  const [before, after] = [bodyOf(old), bodyOf(fresh)];
  if (before === after || withoutOwnTimes(old)(before) === withoutOwnTimes(fresh)(after)) return [];
  const [oldJson, freshJson] = [before, after].map((text) =>
    text.length <= LIMITS.indentedBodyBytes ? tryJson(text) : undefined,
  );
  if (oldJson === undefined || freshJson === undefined) return ["another body"];
  const ofShape = shapeChanges(new JsonShape().add(oldJson), new JsonShape().add(freshJson));
  const values = changedValues(old, fresh).filter((name) => !ofShape.some(({ path }) => name.startsWith(path)));
  const changes = [...ofShape.map(({ text }) => text), ...(values.length ? [`other values in ${some(values)}`] : [])];
  return changes.length ? changes : ["another body"];
}

const some = (names: readonly string[]): string =>
  names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");

/** How a new response differs from the old one, in words. What changes by itself doesn't count. */
export function changesBetween(old: Data, fresh: Data): string[] {
  if (fresh._webSocketMessages) return conversationIn(old) === conversationIn(fresh) ? [] : ["other messages"];
  const [before, after] = [dataOf(old.response), dataOf(fresh.response)];
  const ofBody = bodyChanges(old, fresh);
  const spelled = (response: Data): string[] =>
    endToEnd(readHeaders(response)).flatMap(([name, value]) => (VOLATILE.test(name) ? [] : `${name}: ${value}`));
  const [oldLines, freshLines] = [spelled(before), spelled({ headers: headersOf(before, after, true) })];
  const names = [...oldLines, ...freshLines]
    .filter((line) => !oldLines.includes(line) || !freshLines.includes(line))
    .map((line) => line.replace(/: .*/s, ""));
  return present([
    before.status !== after.status && `status ${before.status} became ${after.status}`,
    ...ofBody.slice(0, MOST_NAMED),
    ofBody.length > MOST_NAMED && `${ofBody.length - MOST_NAMED} more changes`,
    old._streamEnded !== fresh._streamEnded && "the stream ended differently",
    names.length > 0 && `other headers (${some([...new Set(names)])})`,
  ]);
}

/** The old entry with the new response, and as few changed lines as can be. */
export function refreshed(old: Data, fresh: Data): Data {
  // A conversation's times count from its own start, so none of the old entry can stay.
  if (fresh._webSocketMessages) return fresh;
  const [before, after] = [dataOf(old.response), dataOf(fresh.response)];
  const isSameBody = dataOf(before.content).text === dataOf(after.content).text;
  const headers = headersOf(before, after, isSameBody);
  const shift = (Date.parse(textOf(old.startedDateTime)) - Date.parse(textOf(fresh.startedDateTime))) / 1000;
  const events =
    fresh._eventSourceMessages &&
    itemsOf(fresh._eventSourceMessages).map((event) => ({
      ...event,
      time: Math.round(1000 * (Number(event.time) + shift)) / 1000,
    }));
  const { _refreshedAt, _replaces, ...kept } = old;
  return {
    _refreshedAt: fresh.startedDateTime,
    ...kept,
    response: { ...after, headers },
    _eventSourceMessages: events,
    _eventTimes: fresh._eventTimes,
    _streamEnded: fresh._streamEnded,
  };
}
