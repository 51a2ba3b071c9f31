// Preloaded into each Node process of `-- <command>` and of the fixture's `webServer`. Node takes a proxy from
// the environment, but not for an agent that the program has made itself.
const { subscribe } = require("node:diagnostics_channel");
const net = require("node:net");
const tls = require("node:tls");
const { getProxyForUrl } = require("proxy-from-env");

/** Libraries expect a socket at once, so this asks server-replay for a tunnel with no response to wait for. */
function tunnelTo(scheme, { host, port, socketPath, socket } = {}) {
  if (!port || socketPath || socket) return undefined;
  const authority = `${host?.includes(":") ? `[${host}]` : host || "localhost"}:${port}`;
  const given = /^[\w.:[\]-]+$/.test(authority) && getProxyForUrl(`${scheme}://${authority}`);
  const proxy = given && new URL(given);
  if (!proxy || proxy.origin !== process.env.SERVER_REPLAY_URL) return undefined;
  const credentials = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString("base64");
  const tunnel = net.connect({ host: proxy.hostname.replace(/^\[|\]$/g, ""), port: proxy.port || 80, noDelay: true });
  tunnel.write(
    `CONNECT ${authority} HTTP/1.1\r\nproxy-authorization: Basic ${credentials}\r\nx-server-replay-silent: 1\r\n\r\n`,
  );
  return tunnel;
}

for (const scheme of ["http", "https"]) {
  const { prototype } = require(`node:${scheme}`).Agent;
  const { createConnection } = prototype;
  prototype.createConnection = function (...given) {
    const [options] = given;
    const socket = typeof options === "object" && !this?.options?.proxyEnv && tunnelTo(scheme, options);
    if (!socket) return createConnection.apply(this, given);
    return scheme === "http" ? socket : createConnection.call(this, { ...options, socket });
  };
}

// `fetch` is undici, of which a process may have several copies, each with any number of agents that replace one another
// as the global one. All of them announce a connection, and then at once ask `net` or `tls` for it.
let announced;
subscribe("undici:client:beforeConnect", ({ connectParams }) => {
  announced = connectParams.hostname;
  queueMicrotask(() => {
    announced = undefined;
  });
});

for (const [scheme, module] of Object.entries({ http: net, https: tls })) {
  const { connect } = module;
  module.connect = function (...given) {
    const [options, ...rest] = given;
    const isUndicis = announced !== undefined && options?.host === announced;
    if (isUndicis) announced = undefined;
    // Beside the path of a Unix socket, the host and port mean nothing.
    const socket = isUndicis && !options.path && tunnelTo(scheme, options);
    if (!socket) return connect.apply(this, given);
    if (scheme === "https") return connect.call(this, { ...options, socket }, ...rest);
    return rest[0] ? socket.once("connect", rest[0]) : socket;
  };
}
