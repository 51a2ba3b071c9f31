import * as v from "valibot";
import { defineAction } from "../action.js";
import { Draws } from "../draws.js";
import { milliseconds } from "../values.js";

const range = v.pipe(
  v.array(milliseconds),
  v.check(
    ([least = 0, most = -1, ...more]) => least <= most && !more.length,
    "must be a range with the shorter time first, such as [100, 900]",
  ),
);

export const delay = defineAction({
  description: "Waits this many milliseconds before responding, or for a time in the range [least, most].",
  schema: v.union([milliseconds, range], "must be a whole number of milliseconds, or a range such as [100, 900]"),
  create(duration, { key, waits }) {
    const [least = 0, most = least] = [duration].flat();
    const draws = new Draws(`delay ${key}`);
    return {
      onRequest: ({ request }) =>
        waits.begin({ request, rule: key, milliseconds: least + Math.floor(draws.next(request) * (most - least + 1)) }),
    };
  },
});
