import { pause } from "../../../messages/http/request.js";
import type { ReplayResponse } from "../../../messages/http/response.js";
import { finishUpload, slowUpload } from "../../../messages/http/slow-upload.js";
import { isClose, relay } from "../../../messages/http/websocket.js";
import { defineAction } from "../action.js";
import { wholeNumber } from "../values.js";

export const throttle = defineAction({
  description: "Reads the upload, and sends the response, at this many bytes a second.",
  schema: wholeNumber(1, Number.MAX_SAFE_INTEGER),
  create: (bytesPerSecond) => ({
    onRequest: ({ request }) => slowUpload(request, bytesPerSecond),
    async onResponse({ request }, response): Promise<ReplayResponse> {
      // A live server reads the upload itself, and so may the handler that a middleware leaves a miss to.
      if (response.source !== "live" && response.source !== "miss") await finishUpload(request);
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
