import fs from "node:fs";
import { Readable } from "node:stream";
import { promisify } from "node:util";
import { signatureOf } from "../util/files.js";

const CHUNK_BYTES = 256 * 1024;

const [read, fstat] = [promisify(fs.read), promisify(fs.fstat)];

/** A file that is too large to hold. It is open, so it can be sent even if it is deleted or replaced meanwhile. */
export class OpenFile {
  readonly #descriptor: number;
  readonly stats: fs.Stats;

  constructor(path: string) {
    this.#descriptor = fs.openSync(path, "r");
    this.stats = fs.fstatSync(this.#descriptor);
  }

  close(): void {
    fs.close(this.#descriptor, () => {});
  }

  /** Closes the file when it is over. It fails if the file is written to, since its length has been promised. */
  stream(start: number, end: number): Readable {
    return Readable.from(this.#chunks(start, end), { objectMode: false })
      .on("error", () => {})
      .once("close", () => this.close());
  }

  async *#chunks(start: number, end: number): AsyncGenerator<Buffer> {
    for (let position = start; position < end;) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - position));
      const { bytesRead } = await read(this.#descriptor, chunk, 0, chunk.length, position);
      position += bytesRead;
      // With its last bytes, a mixture of two versions would pass for a whole file.
      if (!bytesRead || (position === end && signatureOf(await fstat(this.#descriptor)) !== signatureOf(this.stats)))
        throw new Error("the file changed while it was being sent");
      yield chunk.subarray(0, bytesRead);
    }
  }
}
