import { LIMITS } from "../../../util/limits.js";
import { type Entry, type EntryId, siteOfEntry } from "../../har/entry.js";
import { EFFECT_WINDOW_MS } from "../causes.js";
import type { Chronicle } from "../chronicle.js";
import { NO_FACTS } from "../facts.js";
import { isBareAction, SignedIn } from "../signed-in.js";

const linksTo = (html: string, { address }: Entry): boolean =>
  [...`"'?`].some((end) => html.includes(address.path + end));

/** The page before such a sign-out links to it, and the one after links to the sign-in instead. */
export async function signOutsInPages(chronicle: Chronicle): Promise<Set<EntryId>> {
  const signedIn = new SignedIn(chronicle, () => NO_FACTS.signOuts);
  const entries = chronicle.actionsAndPages.slice(0, LIMITS.studiedResponses);
  const found = new Set<EntryId>();
  const lastPages = new Map<string, Entry>();
  for (const [index, entry] of entries.entries()) {
    const site = siteOfEntry(entry);
    const [before, next] = [lastPages.get(site), entries[index + 1]];
    if (entry.isPage) lastPages.set(site, entry);
    const isFollowed = next?.isPage && next.startedAt - entry.startedAt - entry.duration <= EFFECT_WINDOW_MS;
    const signIn = before && isFollowed && signedIn.at(entry) !== false ? signedIn.lastSignInNear(entry) : undefined;
    if (!before || !next || !signIn || !isBareAction(entry, chronicle)) continue;
    const [{ text: earlier }, { text: later }] = [
      await chronicle.responses.of(before),
      await chronicle.responses.of(next),
    ];
    if (linksTo(earlier, entry) && !linksTo(later, entry) && linksTo(later, signIn) && !linksTo(earlier, signIn))
      found.add(entry.id);
  }
  return found;
}
