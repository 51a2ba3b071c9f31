import * as fc from "fast-check";

export const SEED = 20260514;

const piece = fc.oneof(
  fc
    .constantFrom("", '"', "\\", "{", "}", "[", "]", ",", ":", "\r\n", "\0", "%", " ", "-1", "9".repeat(30))
    .map((text) => Buffer.from(text)),
  fc.uint8Array({ maxLength: 4 }).map(Buffer.from),
);
const splice = fc.tuple(fc.nat(), fc.constantFrom(0, 1, 1, 5, 10_000), piece);

/** Copies of a text with a few bytes changed, added or cut off. */
export function damage(text) {
  const apply = (bytes, [where, removed, added]) => {
    const at = where % (bytes.length + 1);
    return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
  };
  return fc
    .noBias(fc.array(splice, { minLength: 1, maxLength: 3 }))
    .map((splices) => splices.reduce(apply, Buffer.from(text)));
}
