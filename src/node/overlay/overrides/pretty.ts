import { readBodyText } from "../../../core/messages/formats/charset.js";
import { indentJson } from "../../../core/messages/formats/json/layout.js";
import { essenceOf, isScript } from "../../../core/messages/formats/media-type.js";

/** JSON, a script or a stylesheet, laid out for reading. Anything else, or what can't be parsed, stays as it is. */
export async function prettified(body: Buffer, contentType: string): Promise<Buffer> {
  const type = essenceOf(contentType);
  const read = readBodyText(body, contentType);
  const parser = isScript(type) ? "babel" : type === "text/css" ? "css" : undefined;
  if (!read || (!parser && !type.endsWith("json"))) return body;
  if (!parser) return Buffer.from(indentJson(read.text));
  const { format } = await import("prettier");
  // Text in a template is data, and must keep its spaces.
  return Buffer.from(
    await format(read.text, {
      parser,
      printWidth: 120,
      embeddedLanguageFormatting: "off",
      quoteProps: "preserve",
    }).catch(() => read.text),
  );
}
