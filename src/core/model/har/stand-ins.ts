// The scanner leaves each long string out of an entry, and puts a short text in its place.

const STAND_IN = /^\0left out (\d+) (\w*)( padded)?$/;

/** The length in the file, and the first few letters, of the string that `text` stands in for. */
export function readStandIn(text: string): { length: number; start: string; isPadded: boolean } | undefined {
  const found = STAND_IN.exec(text);
  return found ? { length: Number(found[1]), start: found[2] as string, isPadded: found[3] !== undefined } : undefined;
}
