/** Runs at the top of each page, and makes the clock and the random sources give the same values on every load. */
export function deterministic(startTime: number): void {
  document.currentScript?.remove();

  // A xorshift generator: small, and good enough to look random on a screen.
  let state = 0x2545f491;
  function nextWord(): number {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  }
  const nextByte = (): number => nextWord() >>> 24;
  Math.random = () => ((nextWord() >>> 5) * 2 ** 26 + (nextWord() >>> 6)) / 2 ** 53;
  Crypto.prototype.getRandomValues = (array) => {
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    for (let index = 0; index < bytes.length; index++) bytes[index] = nextByte();
    return array;
  };
  if ("randomUUID" in crypto) {
    const digit = (kind: string): string => (kind === "x" ? nextByte() & 15 : 8 + (nextByte() & 3)).toString(16);
    Crypto.prototype.randomUUID = () =>
      "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, digit) as ReturnType<Crypto["randomUUID"]>;
  }

  // Real time would differ between loads, and a frozen clock would hang debounces and animations. So it moves by what
  // the page waited for, and a little with every thousand readings, for loops that wait on it.
  let elapsed = 0;
  let readings = 0;
  function now(): number {
    if (++readings % 1000 === 0) elapsed++;
    return startTime + Math.floor(elapsed);
  }
  function timed<Args extends unknown[]>(
    callback: (...args: Args) => unknown,
    delay: number,
  ): (...args: Args) => unknown {
    let due = elapsed;
    return (...args) => {
      due += delay;
      elapsed = Math.max(elapsed, due);
      return callback.apply(window, args);
    };
  }
  for (const name of ["setTimeout", "setInterval"] as const) {
    const schedule = window[name].bind(window);
    window[name] = (handler, delay, ...args) =>
      schedule(
        typeof handler === "function" ? timed(handler as () => unknown, Math.max(0, Number(delay) || 0)) : handler,
        delay,
        ...args,
      );
  }
  const requestFrame = window.requestAnimationFrame.bind(window);
  window.requestAnimationFrame = (callback) => requestFrame(timed(callback, 1000 / 60));

  const RealDate = Date;
  RealDate.now = now;
  window.Date = new Proxy(RealDate, {
    apply: () => new RealDate(now()).toString(),
    construct: (target, args, newTarget) => Reflect.construct(target, args.length ? args : [now()], newTarget),
  });
  RealDate.prototype.constructor = window.Date;
}
