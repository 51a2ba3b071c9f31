import { io } from "socket.io-client";
import { buttons } from "../support/page.js";

const socket = io();
const heard = [];
let [connections, pings] = [0, 0];
socket.onAny((name, text) => heard.push(`${name} ${text}`)).on("connect", () => connections++);
socket.io.on("ping", () => pings++);
const until = (test) => new Promise((resolve) => setInterval(() => test() && resolve(), 10));
const upgraded = () => until(() => socket.io.engine.transport.name === "websocket");

buttons({
  price: () => socket.emitWithAck("price"),
  stock: () => socket.emitWithAck("stock"),
  upgraded: () => upgraded().then(() => "upgraded"),
  async order() {
    const before = heard.length;
    await fetch("/orders", { method: "POST" });
    await until(() => heard.length > before);
    return heard.at(-1);
  },
  async idle() {
    const before = pings;
    await until(() => pings > before + 2);
    return `${connections} connection`;
  },
  heard: () => heard.join(", "),
});
