export const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/i;

const WHOLE_UUID = new RegExp(`^${UUID.source}$`, "i");

export function isUuid(text: string): boolean {
  return WHOLE_UUID.test(text);
}

/** How often a run of letters and digits goes from one word or number to the next. */
function breaksIn(run: string): number {
  return (run.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g)?.length ?? 1) - 1;
}

function isRandomRun(run: string): boolean {
  if (run.length < 8 || !/[a-z]/i.test(run)) return false;
  if (/\d/.test(run)) return (run.length >= 16 && !/^[a-z]{3,}\d{1,4}$/i.test(run)) || breaksIn(run) >= 3;
  return run.length >= 12 && (breaksIn(run) * 3 >= run.length || /[^aeiouy]{7}/i.test(run));
}

/** Whether a text looks drawn at random, rather than made of words and numbers that someone chose. */
export function looksRandom(given: string): boolean {
  const text = given.slice(0, 512);
  if (UUID.test(text)) return true;
  const runs = text.match(/[a-z\d]+/gi) ?? [];
  if (runs.some(isRandomRun)) return true;
  // Base64 has punctuation of its own, which can cut every run short.
  return text.length >= 16 && runs.reduce((sum, run) => sum + breaksIn(run), 0) * 3.5 >= text.length;
}
