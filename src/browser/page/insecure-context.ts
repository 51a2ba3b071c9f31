/**
 * Runs in a page that another device has over plain HTTP, though it was written for HTTPS. A browser refuses `Secure`
 * cookies there, so those whose names demand it are kept with `mark` before the name.
 */
export function insecureContext(mark: string): void {
  const secureName = "(?=__(?:secure|host|http)-)";
  const cookie = Object.getOwnPropertyDescriptor(Document.prototype, "cookie");
  Object.defineProperty(Document.prototype, "cookie", {
    ...cookie,
    get(): string {
      return String(cookie?.get?.call(this)).replace(new RegExp(`(^|; )${mark}${secureName}`, "gi"), "$1");
    },
    set(value: unknown): void {
      const plain = String(value).replace(/;\s*(?:secure|partitioned|samesite\s*=\s*none)\s*(?=;|$)/gi, "");
      cookie?.set?.call(this, plain.replace(new RegExp(`^\\s*${secureName}`, "i"), mark));
    },
  });
  const randomDigit = (place: string): string => {
    const [byte = 0] = crypto.getRandomValues(new Uint8Array(1));
    return (place === "x" ? byte % 16 : 8 + (byte % 4)).toString(16);
  };
  crypto.randomUUID ??= () =>
    "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, randomDigit) as ReturnType<Crypto["randomUUID"]>;
}
