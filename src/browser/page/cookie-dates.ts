/** Runs in a page whose `Date` is not the real one, by which the browser still measures a cookie's life. */
export function cookieDates(): void {
  const cookie = globalThis.Document && Object.getOwnPropertyDescriptor(Document.prototype, "cookie");
  if (!cookie) return;
  Object.defineProperty(Document.prototype, "cookie", {
    ...cookie,
    set(value: unknown): void {
      const shifted = String(value).replace(/(;\s*expires\s*=\s*)([^;]+)/i, (whole, key: string, date: string) => {
        const life = Date.parse(date) - Date.now();
        return life > 0 ? key + new Date(performance.timeOrigin + performance.now() + life).toUTCString() : whole;
      });
      cookie.set?.call(this, shifted);
    },
  });
}
