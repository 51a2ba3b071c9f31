import { digest } from "../../../core/messages/formats/fields.js";
import { extensionFor, typeOfFile } from "../../../core/messages/formats/file-types.js";
import type { Address } from "../../../core/messages/http/address.js";
import { decodeEscapes, encodeEscapes } from "../../../core/util/text.js";
import { plainStep, RESERVED_ON_WINDOWS } from "./devtools-names.js";

const LONGEST_NAME = 60;
const LONGEST_EXACT_NAME = 90;
const LONGEST_EXACT_PATH = 180;

export function tagOf(text: string): string {
  return Buffer.from(digest(text), "base64url").toString("hex", 0, 4);
}

export function withTag(name: string, tag: string): string {
  return name.replace(/(?<=.)(\.\w{1,10})?$/, `-${tag}$1`);
}

/** A name that every platform takes, and that is neither a dotfile nor a way out of its folder. */
function safeName(segment: string): string {
  const plain = decodeEscapes(segment)
    .normalize()
    .replace(/[^\p{L}\p{N}_.@+~-]/gu, "_")
    .replace(/^\.|\.$/g, "_");
  const name = RESERVED_ON_WINDOWS.test(plain) ? `_${plain}` : plain || "_";
  const letters = [...name];
  return letters.length > LONGEST_NAME ? `${tagOf(name)}-${letters.slice(10 - LONGEST_NAME).join("")}` : name;
}

export function extensionOfType(mediaType: string): string | undefined {
  return extensionFor(
    mediaType.replace(/^application\/(?:x-)?javascript$/, "text/javascript").replace(/.*\+json$/, "application/json"),
  );
}

/** An editor knows a file's language by its extension, and a mapping's file gets its type from it. */
function withExtension(name: string, mediaType: string): string {
  const extension = extensionOfType(mediaType);
  const current = extensionFor(typeOfFile(name) ?? "");
  const fits = !extension || extension === current || (current && /^(?:txt|bin)$/.test(extension));
  return fits ? name : `${name}.${extension}`;
}

/** The folders and file for a body that a mapping leads to. Any name will do, so it is a short one. */
export function mappedSteps({ host, path }: Address, mediaType: string): string[] {
  const segments = path.split("/").slice(1);
  const name = safeName(segments.pop() || "index");
  return [exactName(host), ...segments.slice(-20).map(safeName), withExtension(name, mediaType)];
}

/** A name that `readName` takes for this step and query, and that every platform allows. */
function exactName(step: string, search = ""): string {
  const name = (plainStep(step).replace(/[%/?]/g, encodeEscapes) + search).replace(
    /[%<>:"/\\|?*\0-\x1f\x7f]|^\.|[. ]$/g,
    encodeEscapes,
  );
  return RESERVED_ON_WINDOWS.test(name) ? name.replace(/./, encodeEscapes) : name;
}

/** The folders and file that serve a URL with no mapping; undefined if their names would be too long. */
export function exactSteps({ host, path, search }: Address, mediaType: string): string[] | undefined {
  const folders = (host + path).split("/");
  const last = folders.pop() || (search ? "" : "index");
  const name = withExtension(exactName(last, search), mediaType);
  const steps = [...folders.filter(Boolean).map((step) => exactName(step)), name === "index" ? "index.html" : name];
  const isShort = steps.every((step) => Buffer.byteLength(step) <= LONGEST_EXACT_NAME);
  return isShort && steps.join("/").length <= LONGEST_EXACT_PATH ? steps : undefined;
}
