/** Where the server's own remarks go. */
export interface Reporter {
  /** A hint or a piece of news, such as what a held request waits for. */
  info(message: string): void;
  warn(message: string): void;
  /** How much of a HAR has been read, from 0 to 1. */
  progress?(file: string, fraction: number): void;
}
