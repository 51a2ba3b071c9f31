import { savedText } from "../../messages/formats/charset.js";
import { compactJson } from "../../messages/formats/json/layout.js";
import { type Data, textOf } from "../../util/data.js";

/** The bodies that Playwright or the recorder stores beside a HAR, and names in `_file`. */
export interface Attachments {
  /** Whether they can change while the HAR stays the same. */
  readonly editable: boolean;
  /** Throws, with the reason, if the attachment can't be used. */
  sizeOf(name: string): Promise<number>;
  read(name: string): Promise<Buffer>;
  close(): void;
}

/** A body from its file. JSON that was indented for people is put back as it came. */
export async function attachedBody(content: Data, attachments: Attachments): Promise<Buffer> {
  const bytes = await attachments.read(textOf(content._file));
  const tail = content._compact;
  return typeof tail === "string" ? Buffer.from(compactJson(savedText(bytes)) + tail) : bytes;
}
