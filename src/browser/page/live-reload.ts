/** Runs at the top of each page. */
export function liveReload(channel: { path: string; version: string }): void {
  let { version } = channel;
  let events: EventSource | undefined;
  document.currentScript?.remove();

  /** The old sheet stays until the new one has loaded, so that the page never shows unstyled. */
  function swapStyles(): void {
    const links = [...document.querySelectorAll<HTMLLinkElement>("link[rel~=stylesheet]:not([data-replaced])")];
    const imports = [...document.querySelectorAll("style")].some((style) => style.textContent?.includes("@import"));
    if (!links.length || imports) location.reload();
    for (const link of links) {
      const fresh = link.cloneNode() as HTMLLinkElement;
      const url = new URL(link.href);
      // A browser would reuse the sheet that it has for the same URL. The server knows this parameter, and drops it.
      url.search = `${url.search
        .replace(/[?&]__replay=\d+$/, "")
        .concat("&")
        .replace(/^&/, "")}__replay=${version}`;
      fresh.href = url.href;
      fresh.removeAttribute("integrity");
      link.dataset.replaced = "";
      fresh.onload = () => link.remove();
      fresh.onerror = () => {
        delete link.dataset.replaced;
        fresh.remove();
      };
      link.after(fresh);
    }
  }

  /** A browser allows six connections to a host, so a hidden tab gives up its own, and catches up when it is shown. */
  function connect(): void {
    events?.close();
    if (document.hidden) return;
    events = new EventSource(`${location.origin}${channel.path}?version=${version}`);
    events.onmessage = () => location.reload();
    events.addEventListener("styles", (event) => {
      version = event.lastEventId;
      swapStyles();
    });
  }

  document.addEventListener("visibilitychange", connect);
  connect();
}
