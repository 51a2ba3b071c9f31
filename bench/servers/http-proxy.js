import http from "node:http";
import httpProxy from "http-proxy";

const [port, target] = process.argv.slice(2);
const proxy = httpProxy.createProxyServer({ target, agent: new http.Agent({ keepAlive: true }) });
proxy.on("error", (_error, _request, response) => response.destroy());
proxy.listen(port, "127.0.0.1");
