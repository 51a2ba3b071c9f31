// Preloaded into each Node process of `-- <command>`. Before 22.21, Node's `fetch` takes no proxy from the environment.
const GLOBAL_DISPATCHER = Symbol.for("undici.globalDispatcher.1");
const { fetch } = globalThis;

function dispatcherByEnvironment() {
  const { getProxyForUrl } = require("proxy-from-env");
  const { Agent, ProxyAgent } = require("undici");
  return new Agent({
    factory(origin) {
      const proxy = getProxyForUrl(String(origin));
      return proxy ? new ProxyAgent(proxy) : new Agent();
    },
  });
}

if (fetch && !process.allowedNodeEnvironmentFlags.has("--use-env-proxy")) {
  let dispatcher;
  globalThis.fetch = (input, options) => {
    // One that the program has set up for itself stays in charge.
    const own = globalThis[GLOBAL_DISPATCHER];
    if (options?.dispatcher || (own && own.constructor.name !== "Agent")) return fetch(input, options);
    dispatcher ??= dispatcherByEnvironment();
    return fetch(input, { ...options, dispatcher });
  };
}
