import { isHtml } from "../../../messages/formats/media-type.js";
import { escapeRegex } from "../../../util/text.js";
import type { Entry } from "../../har/entry.js";
import { changeAcross } from "../study/changes.js";
import { type ItemMention, isIdName } from "./items.js";
import type { Reads } from "./reads.js";

const MOST_READS_SEARCHED = 30;

/** A value that a recorded write had, where the client's has another. */
export interface RecordedValue {
  readonly name: string;
  readonly value: string;
}

const spell = (item: ItemMention | undefined): string => JSON.stringify([...(item?.values ?? [["", "gone"]])]);

/** Whether a value says which item a recorded write is for. A create is for no item that there is yet. */
export async function identifiesItem({ name, value }: RecordedValue, write: Entry, reads: Reads): Promise<boolean> {
  const { timeline } = reads;
  if (write.status === 201) return false;
  const itemIn = async (entry: Entry): Promise<ItemMention | undefined> =>
    (await timeline.responses.of(entry))
      .items()
      .find(({ key, hasId, isListed }) => key === value && (hasId || isListed));
  const time = timeline.timeOf(write);
  const earlier = reads.before(write, MOST_READS_SEARCHED);
  if (isIdName(name) && !earlier.length) return true;
  const inMarkup = new RegExp(`[="'/_-]${escapeRegex(value.slice(0, 200))}(?![\\w.])`);
  for (const read of earlier) {
    // A page has no items to tell apart, so there the name must do.
    if (isHtml(read.mediaType) && isIdName(name) && inMarkup.test((await timeline.responses.of(read)).text))
      return true;
    const item = await itemIn(read);
    if (!item) continue;
    if (isIdName(name) || (await itemIn(write))?.isListed === false) return true;
    // Under any other name, the item with that key must have changed or gone.
    const change = await changeAcross(reads.sequenceOf(read), time, timeline);
    if (change && spell(await itemIn(change.before)) !== spell(await itemIn(change.after))) return true;
  }
  return false;
}
