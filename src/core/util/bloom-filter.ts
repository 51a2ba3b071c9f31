const HASHES = 4;

/** Whether a word is in a Bloom filter, which may take one for a member wrongly, but never overlooks one. `add` then adds it. */
export function mayHave(bits: Uint8Array, word: string, add = false): boolean {
  let [a, b] = [0x811c9dc5, 0x9e3779b1];
  for (let index = 0; index < word.length; index++) {
    a = Math.imul(a ^ word.charCodeAt(index), 0x01000193);
    b = Math.imul((b << 5) ^ (b >>> 27) ^ word.charCodeAt(index), 0x85ebca6b);
  }
  let isThere = true;
  for (let round = 0; round < HASHES; round++) {
    const bit = ((a + Math.imul(round, b | 1)) >>> 0) % (8 * bits.length);
    const byte = bits[bit >>> 3] as number;
    isThere &&= (byte & (1 << (bit & 7))) !== 0;
    if (add) bits[bit >>> 3] = byte | (1 << (bit & 7));
  }
  return isThere;
}
