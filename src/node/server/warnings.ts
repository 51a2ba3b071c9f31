// What the user should know about a run, whether it is the command's or the library's.

import { parseAddress } from "../../core/messages/http/address.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import { entryUrl, labelOf, requestHeadersOf } from "../../core/model/har/entry.js";
import { summarizeProblems } from "../../core/model/har/report.js";
import { signInWithoutReload } from "../../core/model/timeline/sign-ins.js";
import { present } from "../../core/util/data.js";
import { shellWord } from "../util/shell.js";
import type { Snapshot } from "./snapshot.js";

function problemsIn({ archive, baseFiles }: Snapshot, masker: Masker): string[] {
  const problems = summarizeProblems(archive.entries, (entry) => masker.url(entryUrl(entry), requestHeadersOf(entry)));
  const har = baseFiles.length === 1 ? shellWord(baseFiles[0]?.name ?? "") : "<har>";
  return problems.map((problem, index) =>
    index === problems.length - 1 ? `${problem} "server-replay ls ${har}" lists them.` : problem,
  );
}

export function warningsAtStart(snapshot: Snapshot, masker: Masker): string[] {
  const { archive, storage, origins, settings } = snapshot;
  const signIn = settings.record ? undefined : signInWithoutReload(archive.entries, archive.timeline);
  return present([
    ...problemsIn(snapshot, masker),
    ...(storage?.origins ?? []).map(
      ({ origin }) =>
        !origins.has(parseAddress(origin)?.host ?? "") &&
        `The storage is for ${origin}, which is not in the recording. Change that "origin" to the recorded one.`,
    ),
    signIn &&
      `The recording has a sign-in (${labelOf(signIn)}) but no reload after it, so a reload may show the page as signed out. To avoid that, end a recording with a reload.`,
  ]);
}

export function neverApplied(labels: readonly string[], masker: Masker): string {
  return `These never applied:${labels.map((label) => `\n  ${masker.text(label)}`).join("")}`;
}
