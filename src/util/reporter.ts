/** Where the server's own remarks go. The command prints them; the library drops them. */
export interface Reporter {
  info(message: string): void;
  warn(message: string): void;
  /** How much of a HAR has been read, from 0 to 1. */
  progress(file: string, fraction: number): void;
}

export const SILENT: Reporter = { info(): void {}, warn(): void {}, progress(): void {} };
