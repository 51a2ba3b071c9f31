import { escapeRegex } from "../../../util/text.js";
import type { Protocol } from "../protocol.js";

const PARAMETER = /^(?:callback|jsonp|jsonp?_?callback|cb)$/i;
/** Nothing else may go into a script. */
const FUNCTION_NAME = /^[a-z_$][\w$.[\]]{0,200}$/i;

/** Only the wrapper is touched: `typeof f === "function" && f(`. */
function withIds(response: string, byRecorded: ReadonlyMap<string, string>): string {
  return [...byRecorded].reduce((text, [recorded, asked]) => {
    const name = new RegExp(`(?<![\\w$])${escapeRegex(recorded)}(?![\\w$])`, "g");
    const call = new RegExp(`${name.source}\\s*\\(`).exec(text.slice(0, 1000));
    const end = call ? call.index + call[0].length : 0;
    return text.slice(0, end).replace(name, () => asked) + text.slice(end);
  }, response);
}

export const jsonp: Protocol = {
  read({ fields }) {
    const callback = fields.find(
      ({ location, name, value = "" }) => location === "query" && PARAMETER.test(name) && FUNCTION_NAME.test(value),
    );
    return callback && { ids: [callback], withIds };
  },
};
