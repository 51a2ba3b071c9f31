import assert from "node:assert/strict";
import { Server } from "socket.io";
import { browserTest } from "../../support/browser.js";
import { frontEnd, host, inReplay, record, replaysAsRecorded } from "../support/harness.js";

async function start(t) {
  const app = await frontEnd(import.meta.dirname);
  const server = await host(t, app);
  const io = new Server(server, { pingInterval: 400, pingTimeout: 1500 });
  t.after(() => io.close());
  io.on("connection", (socket) =>
    socket
      .on("price", (ack) => ack("42"))
      .on("stock", (ack) => ack("7"))
      .emit("welcome", "guest"),
  );
  app.post("/orders", (_, response) => io.emit("ordered", "tea") && response.end());
  return server;
}

for (const by of ["browser", "recorder"]) {
  browserTest(`socket.io by polling and then upgraded, saved by the ${by}`, async (t) => {
    const recording = await record(
      t,
      [await start(t)],
      (person) => person.visit("price", "upgraded", "stock", "heard", "order", "heard"),
      { by },
    );
    assert.deepEqual(recording.live, [
      "42",
      "upgraded",
      "7",
      "welcome guest",
      "ordered tea",
      "welcome guest, ordered tea",
    ]);
    await replaysAsRecorded(t, recording);
    await inReplay(t, recording, "in another order, idle, and after a reload", async (person) => {
      assert.deepEqual(await person.visit("stock", "price", "idle", "stock", "heard", "order"), [
        "7",
        "42",
        "1 connection",
        "7",
        "welcome guest",
        "ordered tea",
      ]);
      assert.deepEqual(await person.visit("upgraded", "price", "heard"), ["upgraded", "42", "welcome guest"]);
    });
  });
}
