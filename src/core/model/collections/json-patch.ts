import { type Json, plain } from "../../messages/formats/json/tree.js";
import { fieldsOf, nameOf } from "./fields.js";

/** The fields that an RFC 6902 patch sets. Undefined if it does anything else, or reaches into an array. */
export function fieldsInJsonPatch(patch: Json): Map<string, string> | undefined {
  const fields = new Map<string, string>();
  for (const { value: step } of patch.members) {
    const [op, pointer] = ["op", "path"].map((name) => plain(step.at([name])?.source ?? '""'));
    const value = step.at(["value"]);
    const [root, ...steps] = (pointer ?? "").split("/").map((one) => one.replaceAll("~1", "/").replaceAll("~0", "~"));
    const isField = root === "" && steps.length > 0 && !steps.some((one) => /^(?:\d+|-)$/.test(one));
    if ((op !== "add" && op !== "replace") || !value || !isField) return undefined;
    if (value.isObject && value.members.length) fieldsOf(value, steps, fields);
    else fields.set(nameOf(steps), value.source);
  }
  return fields;
}
