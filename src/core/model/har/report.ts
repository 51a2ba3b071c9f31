import { plural, shorten } from "../../util/text.js";
import { type Entry, entryUrl, gradeOf, isUsable, labelOf } from "./entry.js";
import { GRADE, PROBLEMS, type Problem } from "./problems.js";

/** One line for each kind of problem that the user can do something about. An entry with a whole twin needs none. */
export function summarizeProblems(entries: readonly Entry[], urlToShow: (entry: Entry) => string = entryUrl): string[] {
  const troubled = entries.filter((entry) => entry.problem && PROBLEMS[entry.problem.kind].remedy);
  if (!troubled.length) return [];
  const keyOf = (entry: Entry): string =>
    `${entry.method} ${entryUrl(entry)} ${entry.requestBodies[0]?.toString("latin1", 0, 1000)}`;
  const whole = new Set(entries.filter((entry) => gradeOf(entry) === GRADE.whole).map(keyOf));
  const byKind = new Map<Problem["kind"], Entry[]>();
  for (const entry of troubled) {
    if (entry.problem && !whole.has(keyOf(entry))) byKind.getOrInsert(entry.problem.kind, []).push(entry);
  }
  return [...byKind].map(([kind, affected]) => {
    const first = affected[0] as Entry;
    const example = shorten(urlToShow(first), 80) || labelOf(first);
    const { summary, remedy } = PROBLEMS[kind];
    return `${plural(affected.length, "entry", "entries")} ${summary} (${example}${affected.length > 1 ? ", …" : ""}). ${remedy}`;
  });
}

/** Why some entries can't be replayed, with a count for each reason. */
export function summarizeUnusable(entries: readonly Entry[]): string {
  const byKind = Map.groupBy(
    entries.flatMap((entry) => (!isUsable(entry) && entry.problem) || []),
    ({ kind }) => kind,
  );
  return [...byKind].map(([kind, { length }]) => `${length} ${PROBLEMS[kind].summary}`).join("; ");
}
