// The limit: node:http, or node:http2 behind CONNECT, sending bodies from a Map with only a type and a length.
import http from "node:http";
import { bodyFor, HEADERS, HOST, PATHS } from "../fixtures.js";

const [port, count, size, layout, protocol] = process.argv.slice(2);
const bodies = new Map(
  Array.from({ length: count }, (_, id) => [PATHS[layout](id), Buffer.from(bodyFor(id, Number(size)))]),
);
const headers = { "content-type": HEADERS["content-type"], "content-length": size };
const respond = (request, response) => response.writeHead(200, headers).end(bodies.get(request.url));
const server = http.createServer(respond);

if (protocol === "h2") {
  const [http2, { Certificates }] = await Promise.all([
    import("node:http2"),
    import("../../dist/node/net/certificates.js"),
  ]);
  const secure = http2.createSecureServer(await new Certificates({}).for(HOST), respond);
  server.on("connect", (_, socket) => {
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    secure.emit("connection", socket);
  });
}
server.listen(port, "127.0.0.1");
