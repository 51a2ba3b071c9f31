import { pause } from "../../../messages/http/request.js";
import type { ReplayResponse } from "../../../messages/http/response.js";
import { isClose, relay } from "../../../messages/http/websocket.js";
import { defineAction } from "../action.js";
import { wholeNumber } from "../values.js";

export const throttle = defineAction({
  description: "Sends the response at this many bytes a second.",
  schema: wholeNumber(1, Number.MAX_SAFE_INTEGER),
  create: (bytesPerSecond) => ({
    onResponse({ request }, response): ReplayResponse {
      if (!response.socket) return { ...response, bytesPerSecond };
      const socket = relay(response.socket, async (message, from) => {
        if (from === "server" && !isClose(message))
          await pause(request, (Buffer.byteLength(message) / bytesPerSecond) * 1000);
        return message;
      });
      return { ...response, socket };
    },
  }),
});
