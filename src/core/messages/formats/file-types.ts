import { mime } from "../../util/platform.js";

export function extensionFor(mediaType: string): string | undefined {
  return mime().default.getExtension(mediaType) ?? undefined;
}

export function typeOfFile(file: string): string | undefined {
  return mime().default.getType(file) ?? undefined;
}
