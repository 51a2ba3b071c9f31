// The user's files, as the sources see them. The host finds and reads them.

import type { Mapping } from "../../config/settings.js";
import type { Headers } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import type { Entry } from "../../model/har/entry.js";
import type { MatchRequest } from "../../model/match/match.js";

export interface UserFile {
  readonly path: string;
  /** For people to read. */
  readonly name: string;
  /** Stands for its content, so that work on that can be cached. A file that was edited just now has none. */
  readonly version: string | undefined;
}

export interface FileSearch<File extends UserFile = UserFile> {
  readonly file: File | undefined;
  /** Paths that a mapping led to and that have no file. */
  readonly tried: string[];
  /** The one that gave the file. */
  readonly mapping?: Mapping;
  /** Why no file was served, if a mapping matched; or why this one may be wrong. */
  readonly note: string | undefined;
  /** Set for a file in the overrides folder: the entries that it stands for. */
  readonly covered?: () => readonly Entry[];
  /** Set for a file that no mapping led to: its name without the query. */
  readonly plainName?: string;
}

export interface FileQuery {
  /** The request as the matcher takes it. */
  readonly asked: MatchRequest;
  isPassedOver(file: UserFile): boolean;
  /** Set for a batch. A file for one operation serves that call of it, not all of it. */
  isBatch(): boolean;
  /** Of the entry that would serve the request. */
  recordedStatus(): number | undefined;
}

/** What a file's response takes from elsewhere. */
export interface FileContext {
  /** Set if any client may keep the file, and ask whether it has changed. */
  readonly revalidate?: boolean;
  /** The headers of the entry that the file takes the place of. */
  readonly covered: Headers;
  readonly status?: number | undefined;
  /** Set for an override, which keeps the recorded type: its name without the query. */
  readonly plainName?: string | undefined;
}

/** The status of a file that stands for a recorded response. It is whole, and has a body and no `Location`. */
export function statusOfFile(recorded: number): number {
  return recorded >= 400 || (recorded >= 200 && recorded <= 203) || recorded === 207 ? recorded : 200;
}

/** Must be called once, since a large file stays open until its response is over. */
export type Respond = (request: ReplayRequest, context: FileContext) => ReplayResponse;

/** A file of a build, which a page is to load by the file's own name. */
export interface Renamed {
  readonly path: string;
  readonly name: string;
  /** Set if another file may be meant. */
  readonly doubt: string | undefined;
}

export interface LocalFiles {
  /** Whether any file may be a copy of a recorded response, which leaves its request to the recording until it is edited. */
  readonly mayHaveCopies: boolean;
  search(request: ReplayRequest, query: FileQuery): FileSearch;
  /** For a reference in a page, and what `search` found for it. From then on, the new name is served too. */
  rename(request: ReplayRequest, found: FileSearch): Renamed | undefined;
  /** Undefined until `checkUnedited` has looked at this version of it. */
  isUnedited(file: UserFile): boolean | undefined;
  checkUnedited(file: UserFile, covered: readonly Entry[]): Promise<boolean>;
  /** Undefined if the file has gone since it was found. It doesn't wait, so a caller knows that before it has any effect. */
  open(file: UserFile): Respond | undefined;
}
