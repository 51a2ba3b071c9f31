/** The time in the recording, for one client. It runs at real speed, and jumps only forwards unless it is set. */
export class SessionClock {
  /** How far it is ahead of the real time; undefined until it starts. */
  offset: number | undefined;

  set(time: number): void {
    this.offset = time - Date.now();
  }

  /** The time now, once the clock has caught up with `reached`. The first such time starts it. */
  reach(reached: number): number {
    if (this.offset === undefined || Date.now() + this.offset < reached) this.set(reached);
    return Date.now() + (this.offset ?? 0);
  }
}
