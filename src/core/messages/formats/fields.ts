import { textOf, tryJson } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { hash } from "../../util/platform.js";
import { parsePairs, stepsOfFormName } from "./form.js";
import { type JsonPath, splitPath, visitLeaves } from "./json/json.js";
import { essenceOf } from "./media-type.js";
import { type Part, parseMultipart } from "./multipart.js";
import { FieldBudget, OverLimit, unlessOverLimit } from "./over-limit.js";
import { isProtobufType, messagesIn, protobufLeaves } from "./protobuf.js";
import { visitXmlLeaves } from "./xml.js";

export type FieldLocation =
  "path" | "query" | "header" | "json" | "lines" | "xml" | "protobuf" | "form" | "file" | "body";

/** One thing that a request says, in a spelling that doesn't depend on order, spacing or boundaries. */
export interface Field {
  readonly location: FieldLocation;
  readonly name: string;
  /** Undefined where the recording doesn't know, so that any value agrees. */
  readonly value: string | undefined;
  /** Whether the value is spelled as JSON, so that a string has its quotes. */
  readonly isJson?: boolean;
  /** Set for a GraphQL document, with one space between its tokens. */
  readonly isDocument?: true;
  /** The content, if the value only describes it. */
  readonly bytes?: Buffer;
  /** It stands for a whole body that is too large to be read field by field. */
  readonly isOverLimit?: true;
}

export const LONGEST_PATH = 1024;

export function digest(content: string | Buffer): string {
  return hash("sha256", content).toBase64({ alphabet: "base64url", omitPadding: true });
}

export function describeBytes(bytes: Buffer): string {
  const text = bytes.length <= 200 ? bytes.toString("latin1") : undefined;
  return text !== undefined && /^[ -~]*$/.test(text) ? text : `${bytes.length} bytes, sha256 ${digest(bytes)}`;
}

export function pathName(path: JsonPath): string {
  let name = "";
  for (const step of path) {
    if (typeof step === "number") name += `[${step}]`;
    else name += /^[^.["]+$/.test(step) ? `${name && "."}${step}` : `[${JSON.stringify(step)}]`;
  }
  return name;
}

/** `1.0`, `1` and `10e-1` are one number, and two long integers are two, whatever a double makes of them. */
function exactNumber(source: string, value: number): string {
  const [, sign = "", whole = "", fraction = "", exponent = "0"] = /^(-?)(\d+)\.?(\d*)(?:e(.*))?$/i.exec(source) ?? [];
  const digits = (whole + fraction).replace(/^0+/, "");
  if (digits.length <= 15 && exponent.length < 3) return String(value);
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  const scale = Number(exponent) - fraction.length + digits.length - end;
  if (end <= 15 && Math.abs(scale) < 290) return String(value);
  return sign + digits.slice(0, end) + (scale >= 0 && scale < 30 ? "0".repeat(scale) : `e${scale}`);
}

function jsonFields(text: string, location: FieldLocation, root: JsonPath = []): Field[] | "not-json" | "stopped" {
  const fields: Field[] = [];
  const result = visitLeaves(text, ({ path, value, source }) => {
    const name = pathName(root.length ? [...root, ...path] : path);
    fields.push({
      location,
      name,
      isJson: true,
      value: typeof value === "number" ? exactNumber(source, value) : JSON.stringify(value),
    });
    return fields.length <= LIMITS.comparedFields && name.length <= LONGEST_PATH;
  });
  return result === "complete" ? fields : result;
}

/** A value that is JSON is compared as JSON. */
function nestedFields(text: string, location: FieldLocation, name: string): Field[] | undefined {
  const fields = jsonFields(text, location, [name]);
  return typeof fields === "string" ? undefined : fields;
}

/** A body that is compared byte for byte. `limit` is the one that keeps it from being compared by meaning. */
export function opaqueFields(body: Buffer, limit?: OverLimit): Field[] {
  const field: Field = { location: "body", name: "", bytes: body, value: describeBytes(body) };
  return [
    limit ? { ...field, name: `(as bytes, being over the limit of ${limit.message})`, isOverLimit: true } : field,
  ];
}

/** The fields of all the parts of one body, which share one limit. */
function fieldsOfAll<T>(parts: readonly T[], fieldsOf: (part: T) => Field[]): Field[] {
  const budget = new FieldBudget();
  return parts.flatMap((part) => {
    const fields = fieldsOf(part);
    budget.spend(fields.length);
    return fields;
  });
}

function pairFields([name, value]: [string, string], location: FieldLocation): Field[] {
  return nestedFields(value, location, name) ?? [{ location, name, value }];
}

function formFields(text: string): Field[] {
  if (text.split("&", LIMITS.comparedFields + 1).length > LIMITS.comparedFields) throw OverLimit.ofFields();
  return fieldsOfAll(parsePairs(text), (pair) => pairFields(pair, "form"));
}

export function queryFields(search: string): Field[] {
  return search ? parsePairs(search.slice(1)).flatMap((pair) => pairFields(pair, "query")) : [];
}

function partFields({ name, filename, content }: Part, recorded: boolean): Field[] {
  if (filename === undefined) {
    const text = content.toString();
    const value = text.includes("\ufffd") && !recorded ? describeBytes(content) : text;
    return (
      nestedFields(text, "form", name) ?? [
        { location: "form", name, value: recorded && text.includes("\ufffd") ? undefined : value },
      ]
    );
  }
  // Browsers leave uploaded bytes out of a HAR, or decode them as text, which loses some.
  const isLost = recorded && (!content.length || content.includes("\ufffd"));
  return [
    { location: "form", name: `${name}.filename`, value: recorded && !filename ? undefined : filename },
    { location: "file", name, bytes: content, value: isLost ? undefined : describeBytes(content) },
  ];
}

/** Undefined if the text is no JSON. */
function countedJsonFields(
  text: string,
  location: FieldLocation,
  root: JsonPath,
  budget: FieldBudget,
): Field[] | undefined {
  const fields = jsonFields(text, location, root);
  if (fields === "stopped") throw OverLimit.ofFields();
  if (fields === "not-json") return undefined;
  budget.spend(fields.length);
  return fields;
}

/** Undefined unless there are several lines, and each is JSON. */
function linesFields(text: string): Field[] | undefined {
  if (!/^\s*[[{]/.test(text)) return undefined;
  const budget = new FieldBudget();
  const lines = text.trim().split(/\n\s*/, LIMITS.comparedFields + 1);
  const fields: Field[][] = [];
  for (const line of lines) {
    const ofLine = countedJsonFields(line, "lines", [fields.length], budget);
    if (!ofLine) return undefined;
    // Each line has a field at least, so there is no need to read up to the limit.
    if (lines.length > LIMITS.comparedFields) throw OverLimit.ofFields();
    fields.push(ofLine);
  }
  return fields.length > 1 ? fields.flat() : undefined;
}

/** Of a stream of messages, each but the first has its index in the names of its fields. */
function protobufFields(body: Buffer, contentType: string): Field[] | undefined {
  const budget = new FieldBudget();
  const isJson = essenceOf(contentType).endsWith("json");
  const messages = messagesIn(body, contentType)?.map((message, index): Field[] | undefined => {
    const root = index ? [index] : [];
    if (isJson) return countedJsonFields(message.toString(), "json", root, budget);
    return protobufLeaves(message, budget)?.map(({ path, value }) => ({
      location: "protobuf",
      name: pathName([...root, ...path]),
      value: typeof value === "string" ? value : describeBytes(value),
    }));
  });
  return messages?.every((fields) => fields !== undefined) ? messages.flat() : undefined;
}

function xmlFields(text: string): Field[] | undefined {
  const fields: Field[] = [];
  const isWellFormed = visitXmlLeaves(text, (path, value) => {
    const name = pathName(path);
    if (name.length > LONGEST_PATH) throw OverLimit.ofFields();
    fields.push({ location: "xml", name, value });
  });
  return isWellFormed ? fields : undefined;
}

function fieldsByMeaning(body: Buffer, contentType: string | undefined, recorded: boolean): Field[] | undefined {
  const message = contentType && isProtobufType(contentType) ? protobufFields(body, contentType) : undefined;
  if (message) return message;
  const parts = parseMultipart(body, new FieldBudget());
  if (parts) return fieldsOfAll(parts, (part) => partFields(part, recorded));
  const text = body.toString().replace(/^\ufeff/, "");
  const type = essenceOf(contentType);
  if (type === "application/graphql")
    return [{ location: "json", name: "query", isJson: true, value: JSON.stringify(text) }];
  // The content decides: clients send JSON as text/plain or as a form, and exporters lose the type.
  const json = countedJsonFields(text, "json", [], new FieldBudget());
  if (json || text.includes("\ufffd")) return json;
  const isForm = /^[^\s=&]+=[!-~]*$/.test(text.slice(0, 100_000)) || type === "application/x-www-form-urlencoded";
  return xmlFields(text) ?? linesFields(text) ?? (isForm ? formFields(text) : undefined);
}

export function bodyFields(body: Buffer, contentType: string | undefined, recorded: boolean): Field[] {
  const fields = body.length ? unlessOverLimit(() => fieldsByMeaning(body, contentType, recorded)) : [];
  return Array.isArray(fields) ? fields : opaqueFields(body, fields);
}

export function idOf({ location, name }: Field): string {
  return `${location} ${name}`;
}

export function isInBody({ location }: Field): boolean {
  return location !== "path" && location !== "query" && location !== "header";
}

/** Equal for two lists with the same fields in any order. */
export function keyOf(fields: readonly Field[]): string {
  const parts = fields.map(({ location, name, value }) => `${location}${name.length}:${name}${value?.length}:${value}`);
  const key = parts.sort().join();
  return key.length > 512 ? digest(key) : key;
}

/** What a field says, without JSON's quotes and escapes. */
export function plainValueOf({ value = "", isJson }: Pick<Field, "value" | "isJson">): string {
  return isJson && value[0] === '"' ? textOf(tryJson(value)) : value;
}

export function pathOf({ name, isJson, location }: Field): JsonPath {
  return isJson || location === "xml" ? splitPath(name) : stepsOfFormName(name);
}

/** The last step of a field's name that is no index. */
export function shortNameOf(field: Field): string {
  return String(pathOf(field).findLast((step) => !/^\d+$/.test(String(step))) ?? "");
}

export const withoutIndexes = (name: string): string => name.replace(/\[\d+\]/g, "");
