// h2load can't use a proxy. This opens a CONNECT for each of its connections, and passes the bytes on.
import http from "node:http";
import net from "node:net";
import { HOST } from "../fixtures.js";

const [port, proxyPort] = process.argv.slice(2);
net
  .createServer({ noDelay: true }, (client) => {
    const request = http.request({ host: "127.0.0.1", port: proxyPort, method: "CONNECT", path: `${HOST}:443` });
    client.on("error", () => {});
    request.on("connect", (_, socket) => client.pipe(socket.setNoDelay().on("error", () => {})).pipe(client)).end();
  })
  .listen(port, "127.0.0.1", () => console.log("ready"));
