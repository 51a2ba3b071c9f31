// A session as plain data, for a host that may be stopped at any time, as a service worker is.

import type { Collection } from "../model/collections/model.js";
import type { Entry, EntryId } from "../model/har/entry.js";
import type { Binding } from "../model/match/values/binding.js";
import type { Write } from "../model/timeline/items/write.js";
import type { Step, StepId } from "../model/timeline/step.js";
import { UserError } from "../util/errors.js";
import type { ItemChange } from "./derive/changes.js";
import type { Playback } from "./playback.js";
import type { Visit } from "./session/progress.js";
import type { LoggedWrite } from "./session/write-log.js";

type StoredWrite =
  | { readonly kind: "recorded"; readonly step: StepId }
  | {
      readonly kind: "departure";
      readonly write: Omit<Write, "model">;
      readonly why: string;
      readonly isRepeat: boolean | undefined;
      readonly model: EntryId | undefined;
      readonly standIn: StepId | undefined;
    }
  /** The collection and the recorded write are given by their indexes. */
  | ({ readonly kind: "item"; readonly collection: number; readonly recorded: number } & Pick<
      ItemChange,
      "key" | "fields" | "issued"
    >);

/** It survives `structuredClone`, and is for the recording and the settings that it was made with. */
export interface StoredSession {
  readonly justAfter: EntryId | undefined;
  readonly writes: readonly StoredWrite[];
  readonly bindings: readonly Binding[];
  readonly signIn: EntryId | undefined;
  readonly isSignedIn: boolean | undefined;
  readonly isStranger: boolean;
  readonly signedInOn: readonly (readonly [string, boolean])[];
  readonly firstPage: EntryId | undefined;
  readonly seenHosts: readonly string[];
  readonly served: readonly (readonly [EntryId, EntryId])[];
  readonly given: readonly EntryId[];
  readonly guessedPages: readonly (readonly [EntryId, string])[];
  readonly lastPolls: readonly EntryId[];
  readonly madeOnPage: readonly StepId[];
  readonly pageStart: number;
  readonly clockOffset: number | undefined;
}

async function collectionsFor(writes: readonly { kind: string }[], { archive }: Playback): Promise<Collection[]> {
  const areas = writes.some(({ kind }) => kind === "item") ? await archive.areas.learnAll() : [];
  return areas.flatMap(({ lessons }) => lessons?.collections ?? []);
}

function storeWrite(logged: LoggedWrite, collections: readonly Collection[]): StoredWrite {
  if (logged.kind === "recorded") return { kind: "recorded", step: logged.step.id };
  if (logged.kind === "departure") {
    const { write, why, isRepeat, standIn } = logged.departure;
    const { model, ...rest } = write;
    return { kind: "departure", write: rest, why, isRepeat, model: model?.id, standIn: standIn?.id };
  }
  const { collection, recorded, ...rest } = logged.change;
  const index = recorded ? collection.writes.indexOf(recorded) : -1;
  return { kind: "item", ...rest, collection: collections.indexOf(collection), recorded: index };
}

/** What is open, such as a socket or a held poll, is no part of it. */
export async function storeSession(playback: Playback, name = ""): Promise<StoredSession> {
  const session = playback.sessions.named(name);
  const { justAfter, visit, log } = session.progress;
  const writes = [...log.all];
  const rest = {
    justAfter: justAfter?.id,
    bindings: session.bindings.all,
    signIn: visit.signIn?.id,
    isSignedIn: visit.isSignedIn,
    isStranger: visit.isStranger,
    signedInOn: [...visit.signedInOn],
    firstPage: visit.firstPage?.id,
    seenHosts: [...visit.seenHosts],
    served: [...session.served].map(([sequence, entry]) => [sequence.id, entry.id] as const),
    given: [...session.given].map(({ id }) => id),
    guessedPages: [...session.guessedPages].map(([{ id }, page]) => [id, page] as const),
    lastPolls: [...session.lastPolls.values()].map(({ id }) => id),
    madeOnPage: [...session.madeOnPage].map(({ id }) => id),
    pageStart: session.pageStart,
    clockOffset: session.clock.offset,
  };
  const collections = await collectionsFor(writes, playback);
  return { ...rest, writes: writes.map((write) => storeWrite(write, collections)) };
}

function known<T>(found: T | undefined): T {
  if (found) return found;
  throw new UserError("The stored session is of another recording. Start a new one.");
}

/** Takes the place of the session that has this name. If it throws, that one stays as it was. */
export async function restoreSession(playback: Playback, stored: StoredSession, name = ""): Promise<void> {
  const { archive, sessions } = playback;
  const { timeline } = archive;
  await archive.transcripts.catchUp();
  if (stored.writes.length || stored.lastPolls.length) await archive.study();
  const collections = await collectionsFor(stored.writes, playback);
  const entries = new Map(archive.withCalls().map((entry) => [entry.id, entry]));
  const entry = (id: EntryId): Entry => known(entries.get(id));
  const ifAny = <T>(id: string | undefined, find: (id: string) => T): T | undefined => (id ? find(id) : undefined);
  const step = (id: StepId): Step => known(timeline.chronicle.stepWithId(id));
  function restoreWrite(write: StoredWrite): LoggedWrite {
    if (write.kind === "recorded") return { kind: "recorded", step: step(write.step) };
    if (write.kind === "item") {
      const { kind, ...change } = write;
      const collection = known(collections[write.collection]);
      return { kind, change: { ...change, collection, recorded: collection.writes[write.recorded] } };
    }
    const { kind, why, isRepeat, model, standIn } = write;
    const departure = { write: { ...write.write, model: ifAny(model, entry) }, why, isRepeat };
    return { kind, departure: { ...departure, standIn: ifAny(standIn, step) } };
  }

  const session = sessions.create();
  if (stored.justAfter) session.seek(entry(stored.justAfter));
  const { progress } = session;
  for (const write of stored.writes) progress.record(restoreWrite(write));
  session.bind(stored.bindings);
  Object.assign(progress.visit, {
    signIn: ifAny(stored.signIn, entry),
    isSignedIn: stored.isSignedIn,
    isStranger: stored.isStranger,
    signedInOn: new Map(stored.signedInOn),
    firstPage: ifAny(stored.firstPage, entry),
    seenHosts: new Set(stored.seenHosts),
  } satisfies Visit);
  for (const [sequence, last] of stored.served) session.served.set(entry(sequence), entry(last));
  for (const id of stored.given) session.given.add(entry(id));
  for (const [id, page] of stored.guessedPages) session.guessedPages.set(entry(id), page);
  for (const poll of stored.lastPolls.map(entry)) session.lastPolls.set(known(timeline.longPollOf(poll)).feed, poll);
  for (const id of stored.madeOnPage) session.madeOnPage.add(step(id));
  session.pageStart = stored.pageStart;
  session.clock.offset = stored.clockOffset;
  sessions.replace(name, session);
}
