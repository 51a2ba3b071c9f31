import { abort } from "./abort.js";
import { delay } from "./delay.js";
import { expect } from "./expect.js";
import { forward } from "./forward.js";
import { hold } from "./hold.js";
import { messages } from "./messages.js";
import { rateLimit } from "./rate-limit.js";
import { request } from "./request.js";
import { respond } from "./respond.js";
import { response } from "./response.js";
import { throttle } from "./throttle.js";

/** Every action, by its key in a rule, in the order in which one rule's actions run. The schema follows from this. */
export const ACTIONS = {
  request,
  hold,
  delay,
  rateLimit,
  abort,
  respond,
  forward,
  response,
  messages,
  throttle,
  expect,
};
