import { wordsOf } from "../../../util/text.js";

// What the words of a name say about a call. Only whole words count: `Posts` has no `post` in it.

const words = (list: string): ReadonlySet<string> => new Set(list.split(" "));

const WRITES = words(
  "add append apply approve archive assign buy cancel change checkin checkout clear close commit confirm create decrement delete deploy " +
    "destroy disable edit enable import increment insert invite like login logout mark merge move mutate mutation " +
    "patch pause pay post publish put register reject remove rename replace reset resume revoke save send set sign " +
    "signin signout signup start stop submit toggle update upload upsert vote write",
);
const READS = words(
  "autocomplete describe exists fetch find get lookup mget msearch poll query queries retrieve scan search select subscribe suggest",
);
/** These are as often a thing as a deed, so they count only at either end of a name. */
const READS_AT_AN_END = words(
  "browse check count filter has is list load preview read show status validate view watch",
);

export interface Verb {
  readonly effect: "read" | "write";
  readonly word: string;
}

export function verbIn(name: string): Verb | undefined {
  const all = wordsOf(
    name.replace(/(log|check)[_-]?(in|out)(?![a-z]{3})/i, (_, verb: string, way: string) =>
      ` ${verb}${way} `.toLowerCase(),
    ),
  );
  const isRead = (word: string, index: number): boolean =>
    READS.has(word) || (READS_AT_AN_END.has(word) && (index === 0 || index === all.length - 1));
  const [read, write] = [all.findIndex(isRead), all.findIndex((word) => WRITES.has(word))];
  // After a read's verb, as in `getPost`, such a word is a thing; but not in `getOrCreate`.
  const isWrite =
    write >= 0 &&
    (read < 0 ||
      (write < read && !(READS.has(all[read] ?? "") && /[.:/-]/.test(name) && read === all.length - 1)) ||
      /^(?:or|and)$/.test(all[write - 1] ?? ""));
  const word = all[isWrite ? write : read];
  return word === undefined ? undefined : { effect: isWrite ? "write" : "read", word };
}
