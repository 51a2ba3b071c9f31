import fs, { type FileHandle } from "node:fs/promises";
import os from "node:os";
import path from "node:path";
import { UserError } from "../../../core/util/errors.js";
import { formatBytes } from "../../../core/util/limits.js";

/** A HAR's JSON as UTF-8, which can be read at any offset. */
export interface ByteStore {
  readonly size: number;
  /** Fewer bytes than asked for at the end. With `scratch`, the result may be a view of it. */
  read(offset: number, length: number, scratch?: Buffer): Promise<Buffer>;
  close(): Promise<void>;
}

export function memoryStore(content: Buffer): ByteStore {
  let bytes = content;
  return {
    size: bytes.length,
    read: async (offset, length) => bytes.subarray(offset, offset + length),
    // The journal can outlive a file, and must not keep its bytes alive.
    async close(): Promise<void> {
      bytes = Buffer.alloc(0);
    },
  };
}

/** The handle stays open, so the bytes stay readable when the file is renamed over or deleted. */
export function fileStore(handle: FileHandle, size: number): ByteStore {
  return {
    size,
    async read(offset, length, scratch): Promise<Buffer> {
      const bytes = scratch ?? Buffer.allocUnsafe(length);
      const { bytesRead } = await handle.read(bytes, 0, length, offset);
      return bytes.subarray(0, bytesRead);
    },
    close: () => handle.close(),
  };
}

async function openScratchFile(): Promise<FileHandle> {
  const file = path.join(os.tmpdir(), `server-replay-${crypto.randomUUID()}`);
  const handle = await fs.open(file, "wx+", 0o600);
  // With no name, the file goes when the process does, however that ends.
  await fs.unlink(file);
  return handle;
}

/** Keeps JSON that had to be unpacked or transcoded: in memory up to `memoryBytes`, else in a scratch file. */
export async function spool(
  chunks: AsyncIterable<Buffer>,
  memoryBytes: number,
  name: string,
  limit = Infinity,
): Promise<ByteStore> {
  const held: Buffer[] = [];
  let handle: FileHandle | undefined;
  let size = 0;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size > limit) {
        throw new UserError(`${name} unpacks to more than the limit of ${formatBytes(limit)}. Unpack it yourself.`);
      }
      held.push(chunk);
      // What doesn't even begin as JSON is refused for its start, and the rest need not be unpacked.
      if (
        size === chunk.length &&
        size > 1024 &&
        !/^[\0\s\xef\xbb\xbf\xfe\xff]*[[{]|^\s*$/.test(chunk.toString("latin1", 0, 1024))
      )
        break;
      if (size <= memoryBytes) continue;
      handle ??= await openScratchFile();
      await handle.appendFile(Buffer.concat(held.splice(0)));
    }
  } catch (error) {
    await handle?.close();
    throw error;
  }
  return handle ? fileStore(handle, size) : memoryStore(Buffer.concat(held));
}

/** Reads a store from start to end, one chunk ahead of the caller. A chunk is valid until the next is asked for. */
export async function* chunksOf(store: ByteStore): AsyncGenerator<Buffer> {
  const size = Math.min(1024 * 1024, store.size);
  const buffers = [Buffer.allocUnsafe(size), Buffer.allocUnsafe(size)];
  const read = (offset: number): Promise<Buffer> => {
    const reading = store.read(offset, Math.min(size, store.size - offset), buffers.reverse()[0]);
    // If the caller stops early, nobody awaits the read that is under way.
    reading.catch(() => {});
    return reading;
  };
  let offset = 0;
  for (let chunk = await read(offset); chunk.length;) {
    offset += chunk.length;
    const next = read(offset);
    yield chunk;
    chunk = await next;
  }
}
