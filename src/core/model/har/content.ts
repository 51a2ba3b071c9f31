import { type Data, dataOf } from "../../util/data.js";

/** The `response.content` of an entry as it is in its file. */
export function contentOf(raw: Data): Data {
  return dataOf(dataOf(raw.response).content);
}
