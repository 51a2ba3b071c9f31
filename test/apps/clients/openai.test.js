import assert from "node:assert/strict";
import { once } from "node:events";
import test from "node:test";
import OpenAI from "openai";
import { recording } from "../../support/recording.js";
import { noise } from "../../support/secrets.js";
import { replay, sendJson } from "../../support/servers.js";

const chunk = (content) => `data: ${JSON.stringify({ choices: [{ index: 0, delta: { content } }] })}\n\n`;

async function complete({ url }, { cancels = false } = {}) {
  const client = new OpenAI({ baseURL: `${url}/v1`, apiKey: `sk-${noise("key", 40)}` });
  let text = "";
  for await (const { choices } of await client.chat.completions.create({
    model: "small",
    stream: true,
    messages: [{ role: "user", content: "Name a tea" }],
  })) {
    text += choices[0].delta.content;
    if (cancels) break;
  }
  return text;
}

test("the OpenAI client retries, cancels and streams, and then pays no more", async (t) => {
  let left;
  const server = await recording(t, (_, response, call) => {
    if (call === 1) return sendJson(response, { error: { type: "rate_limit_error" } }, 429, { "retry-after-ms": 1 });
    response.writeHead(200, { "content-type": "text/event-stream" }).write(chunk("Earl"));
    if (call === 2) left = once(response, "close");
    else response.end(`${chunk(" Grey")}data: [DONE]\n\n`);
  });
  assert.equal(await complete(server, { cancels: true }), "Earl");
  await left;
  assert.deepEqual([await complete(server), await complete(server)], ["Earl Grey", "Earl Grey"]);
  const again = await server.restart();
  assert.deepEqual(
    [await complete(again, { cancels: true }), await complete(again), server.live.calls.length],
    ["Earl", "Earl Grey", 3],
  );
  await again.close();
  assert.equal(await complete(await replay(t, server.record)), "Earl Grey");
});
