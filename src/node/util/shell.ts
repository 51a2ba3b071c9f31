/** One word of a command line, as the platform's shell needs it. */
export function shellWord(word: string, platform: string = process.platform): string {
  // PowerShell expands these in double quotes. A `$` at the very end it leaves alone.
  if (platform === "win32" && /`|\$./.test(word)) return `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`;
  if (platform === "win32") return /^[\w./:\\=-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** PowerShell takes a line that begins with a quote for a string, unless `&` comes first. */
export function shellCommand(words: readonly string[], platform: string = process.platform): string {
  const line = words.map((word) => shellWord(word, platform)).join(" ");
  return platform === "win32" && /^["']/.test(line) ? `& ${line}` : line;
}
