import type { Archive } from "../model/archive/archive.js";
import { Sessions } from "./session/sessions.js";

/** A recording, and the clients that go through it. */
export interface Playback {
  readonly archive: Archive;
  readonly sessions: Sessions;
}

/** `notify` takes remarks for the log. Secrets in them are masked first. */
export function startPlayback(archive: Archive, notify: (message: string) => void): Playback {
  const { timeline, options, conceal } = archive;
  return { archive, sessions: new Sessions(timeline, options.sequence, (message) => notify(conceal(message))) };
}
