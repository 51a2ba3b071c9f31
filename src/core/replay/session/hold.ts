import { urlOf } from "../../messages/http/address.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import { LONGEST_TIMER_MS } from "../../util/limits.js";
import type { Session, Waiter } from "./session.js";

export type Release = "due" | "ended" | "gone";

interface Hold {
  readonly what: string;
  readonly waitsFor: string | null;
  /** Asked at the start, and each time that the session moves. */
  isDue(): boolean;
  /** It is due after this long in any case. */
  readonly afterMs?: number | undefined;
}

/** Keeps a request waiting on its session: until it is due, the session ends, or the client goes. */
export function hold(
  session: Session,
  request: ReplayRequest,
  { what, waitsFor, isDue, afterMs }: Hold,
): Promise<Release> {
  return new Promise((resolve) => {
    if (isDue()) return resolve("due");
    const finish = (release: Release): void => {
      session.waiters.delete(waiter);
      clearTimeout(timer);
      cancel?.();
      resolve(release);
    };
    const waiter: Waiter = {
      onProgress: () => isDue() && finish("due"),
      end: () => finish("ended"),
      held: () => ({ url: urlOf(request.address), what, waitsFor }),
    };
    const timer =
      afterMs === undefined ? undefined : setTimeout(() => finish("due"), Math.min(afterMs, LONGEST_TIMER_MS));
    const cancel = request.client?.onDone(() => finish("gone"));
    session.waiters.add(waiter);
  });
}
