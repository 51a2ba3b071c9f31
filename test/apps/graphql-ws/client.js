import { createClient } from "graphql-ws";
import { buttons, show } from "../support/page.js";

const client = createClient({ url: `ws://${location.host}/graphql`, lazy: false, keepAlive: 200 });
const once = async (query) => Object.values((await client.iterate({ query }).next()).value.data)[0];
const said = [];
let onSaid = () => {};

const andHear = (act) => async () => {
  await Promise.all([
    new Promise((resolve) => {
      onSaid = resolve;
    }),
    act(),
  ]);
  return said.join(", ");
};

buttons({
  async listen() {
    const next = ({ data }) => onSaid(said.push(data.said));
    client.subscribe({ query: "subscription { said }" }, { next, error: show, complete() {} });
    return once("{ motto }");
  },
  count: async () => `${await once("{ count }")} said, ${said.length} heard`,
  "say by socket": andHear(() => once('mutation { say(text: "one") }')),
  "say by HTTP": andHear(() => fetch("/say", { method: "POST", body: "two" })),
});
