import { type Protocol, textIn } from "../protocol.js";

const CALL_NAME = /^[a-z][\w./:-]{0,100}$/i;

/** A call that is named by a top-level field, and follows no other protocol. */
export const plainRpc: Protocol = {
  read({ name, fields }) {
    const named = name
      ? undefined
      : fields.find((field) => /^_*(?:method|action|op)$/.test(field.name) && CALL_NAME.test(textIn(field)));
    return named && { name: `${named.name} ${textIn(named)}` };
  },
};
