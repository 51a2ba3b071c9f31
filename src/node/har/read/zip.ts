import path from "node:path";
import type { Readable } from "node:stream";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import type { Entry as ZipEntry, ZipFile } from "yauzl";
import type { Attachments } from "../../../core/model/har/attachments.js";
import { messageOf, UserError } from "../../../core/util/errors.js";
import { checkAttachmentSize } from "./attached-files.js";
import { harOfTrace, isNetworkFile } from "./trace.js";

async function list(zip: ZipFile): Promise<Map<string, ZipEntry>> {
  const entries = new Map<string, ZipEntry>();
  await new Promise((resolve, reject) => {
    zip
      .on("entry", (entry: ZipEntry) => entry.fileName.startsWith("__MACOSX/") || entries.set(entry.fileName, entry))
      .on("end", resolve)
      .on("error", reject);
  });
  return entries;
}

/** The first HAR in a zip, or else the requests of a Playwright trace, with the other files as its attachments. */
export async function openZip(
  file: string,
  name: string,
): Promise<{ har: AsyncIterable<Buffer>; attachments: Attachments }> {
  const { default: yauzl } = await import("yauzl");
  let zip: ZipFile | undefined;
  try {
    zip = await promisify<string, { autoClose: boolean }, ZipFile>(yauzl.open)(file, { autoClose: false });
    const entries = await list(zip);
    const har = [...entries.values()].find(
      ({ fileName }) => /\.har$/i.test(fileName) && !fileName.startsWith("resources/"),
    );
    const traced = [...entries.values()].filter((entry) => isNetworkFile(entry.fileName) && entry.uncompressedSize);
    const first = har ?? traced[0];
    if (!first)
      throw new UserError(
        [...entries.keys()].some((one) => one.endsWith(".trace"))
          ? `${name} is a Playwright trace with no requests in it. Playwright keeps them only if it traces with snapshots: true.`
          : `${name} is a zip with no .har file in it. Name a HAR, a zip that Playwright's recordHar wrote, or a trace.zip.`,
      );
    const open = promisify<ZipEntry, Readable>(zip.openReadStream.bind(zip));
    const find = (attachment: string): ZipEntry => {
      const entry = entries.get(path.posix.join(path.posix.dirname(first.fileName), attachment));
      if (!entry) throw new Error(`its attachment ${attachment} is not in the zip`);
      checkAttachmentSize(attachment, entry.uncompressedSize);
      return entry;
    };
    const attachments: Attachments = {
      editable: false,
      sizeOf: async (attachment) => find(attachment).uncompressedSize,
      async read(attachment): Promise<Buffer> {
        const entry = find(attachment);
        const bytes = Buffer.concat(await (await open(entry)).toArray());
        if (crc32(bytes) !== entry.crc32) throw new Error(`${name} is damaged, or has changed since it was loaded`);
        return bytes;
      },
      close: zip.close.bind(zip),
    };
    return { har: har ? await open(har) : harOfTrace(traced.map((entry) => () => open(entry))), attachments };
  } catch (error) {
    zip?.close();
    throw error instanceof UserError
      ? error
      : new UserError(`${name} is a damaged zip (${messageOf(error)}). Save it again.`);
  }
}
