import * as v from "valibot";
import { defineAction } from "../action.js";
import { serverUrl } from "../values.js";

export const forward = defineAction({
  description: "Skips the recording, and sends the request to this server; true sends it to the host that it names.",
  role: "steers",
  schema: v.union([serverUrl, v.literal(true)], "must be a server's URL, or true"),
  create(target) {
    const server = target === true ? target : new URL(target);
    return {
      onRequest(context): void {
        context.forward ??= server;
      },
    };
  },
});
