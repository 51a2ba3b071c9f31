/**
 * Runs at the top of each page that has no proxy. It points the URLs that scripts build at this server, and reports
 * those that still leave for another host. `hosts` gives the local host for each recorded one.
 */
export function localUrls(given: { hosts: Record<string, string>; report: string }): void {
  document.currentScript?.remove();
  const hosts = new Map(Object.entries(given.hosts).map(([recorded, own]) => [recorded, own || location.host]));
  const locals = new Set([location.host, ...hosts.values()]);
  const send = navigator.sendBeacon.bind(navigator);
  const reported = new Set<string>();

  function parsed(value: unknown): URL | undefined {
    const url = URL.canParse(String(value), document.baseURI) ? new URL(String(value), document.baseURI) : undefined;
    return url && /^(?:http|ws)s?:$/.test(url.protocol) ? url : undefined;
  }

  function report(url: URL | undefined): void {
    if (!url || locals.has(url.host) || url.hostname.endsWith("localhost") || reported.has(url.origin + url.pathname))
      return;
    reported.add(url.origin + url.pathname);
    if (reported.size <= 200) send(location.origin + given.report, url.origin + url.pathname);
  }

  function local<T>(value: T, isRequest = false): T | string {
    const url = parsed(value);
    const host = url && (locals.has(url.host) ? url.host : hosts.get(url.host));
    if (isRequest && !host) report(url);
    if (!url || !host) return value;
    const scheme = url.protocol.startsWith("ws") ? location.protocol.replace("http", "ws") : location.protocol;
    return host === url.host && scheme === url.protocol
      ? value
      : `${scheme}//${host}${url.pathname}${url.search}${url.hash}`;
  }

  /** For a function or a class whose argument at `index` is a URL. */
  function patch(
    owner: object,
    name: string,
    index: number,
    change = (value: unknown, _args: unknown[]): unknown => local(value, true),
  ): void {
    const target: unknown = Reflect.get(owner, name);
    const mapped = (args: unknown[]): unknown[] =>
      args.map((value, at) => (at === index ? change(value, args) : value));
    if (typeof target !== "function") return;
    const handler: ProxyHandler<typeof target> = {
      apply: (original, self, args) => Reflect.apply(original, self, mapped(args)),
      construct: (original, args, newTarget) => Reflect.construct(original, mapped(args), newTarget),
    };
    Reflect.set(owner, name, new Proxy(target, handler));
  }

  for (const name of ["fetch", "Request"])
    patch(window, name, 0, (value) => (value instanceof Request ? value : local(value, name === "fetch")));
  for (const name of ["WebSocket", "EventSource", "Worker", "Audio"]) patch(window, name, 0);
  patch(XMLHttpRequest.prototype, "open", 1);
  patch(Navigator.prototype, "sendBeacon", 0);
  function inAttribute(name: unknown, value: unknown): unknown {
    if (/^srcset$/i.test(String(name)))
      return String(value).replace(/(?<=^|[\s,])https?:\/\/\S+/g, (url) => local(url));
    return /^(?:src|(?:xlink:)?href|action|poster)$/i.test(String(name)) ? local(value) : value;
  }
  patch(Element.prototype, "setAttribute", 1, (value, [name]) => inAttribute(name, value));
  patch(Element.prototype, "setAttributeNS", 2, (value, [, name]) => inAttribute(name, value));
  const linking = {
    src: [HTMLScriptElement, HTMLImageElement, HTMLIFrameElement, HTMLMediaElement, HTMLSourceElement],
    srcset: [HTMLImageElement, HTMLSourceElement],
    href: [HTMLLinkElement, HTMLAnchorElement],
    action: [HTMLFormElement],
  };
  for (const [name, kinds] of Object.entries(linking)) {
    for (const { prototype } of kinds) {
      const property = Object.getOwnPropertyDescriptor(prototype, name);
      Object.defineProperty(prototype, name, {
        ...property,
        set(value: unknown): void {
          property?.set?.call(this, inAttribute(name, value));
        },
      });
    }
  }
  new PerformanceObserver((list) => {
    for (const { name } of list.getEntries()) report(parsed(name));
  }).observe({ type: "resource", buffered: true });
}
