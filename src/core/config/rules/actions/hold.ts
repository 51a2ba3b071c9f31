import * as v from "valibot";
import { defineAction } from "../action.js";

export const hold = defineAction({
  description: "Keeps requests waiting until this name is released.",
  schema: v.pipe(v.string("must be a name"), v.nonEmpty("must be a name")),
  create(name, { key, waits }) {
    waits.holdAgain(name);
    return { onRequest: ({ request }) => waits.begin({ request, rule: key, name }) };
  },
});
