import { keyOf } from "../../core/messages/formats/fields.js";
import { urlOf } from "../../core/messages/http/address.js";
import { type Entry, isUsable, listingOf } from "../../core/model/har/entry.js";
import { withoutNoise } from "../../core/model/match/request/noise.js";
import type { Playback } from "../../core/replay/playback.js";
import type { EntryUse } from "../../core/util/listings.js";

export function listEntries({ archive: { entries, parser }, sessions }: Playback): EntryUse[] {
  const byMeaning = new Map<string, Entry[]>();
  const lastGivenTo = sessions.lastGivenTo();
  const places = entries.map((entry) => {
    if (!isUsable(entry)) return undefined;
    const [parsed] = parser.ofEntry(entry);
    const meaning = parsed && keyOf(withoutNoise(parsed));
    const group = byMeaning.getOrInsertComputed(
      `${entry.method} ${urlOf({ ...entry.address, search: "" })} ${meaning}`,
      () => [],
    );
    return { group, step: group.push(entry) };
  });
  return entries.map((entry, index) => {
    const place = places[index];
    const sequence =
      place && place.group.length > 1
        ? { step: place.step, length: place.group.length, lastGivenTo: lastGivenTo.get(entry) ?? [] }
        : null;
    return { ...listingOf(entry), hits: sessions.hits.get(entry) ?? 0, sequence };
  });
}
