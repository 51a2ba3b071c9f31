import { essenceOf } from "../../../messages/formats/media-type.js";
import { getHeader, type Headers } from "../../../messages/http/headers.js";
import { isSafeMethod, NO_BYTES } from "../../../messages/http/request.js";
import { type Data, dataOf, itemsOf, numberOf, textOf } from "../../../util/data.js";

const EMPTY = [NO_BYTES];
const LEFT_OUT: Buffer[] = [];

function multipartFrom(params: Data[]): Buffer {
  const boundary = "--server-replay-boundary";
  const parts = params.map(({ name, value, fileName }) => {
    // Chrome writes "(binary)" where a file was.
    const isFile = fileName !== undefined || value === "(binary)";
    const filename = isFile ? `; filename="${textOf(fileName)}"` : "";
    const content = value === "(binary)" ? "" : textOf(value);
    return `${boundary}\r\nContent-Disposition: form-data; name="${textOf(name)}"${filename}\r\n\r\n${content}\r\n`;
  });
  return Buffer.from(`${parts.join("")}${boundary}--\r\n`);
}

/** Firefox decodes `params` and Chrome doesn't, and nothing in the entry says which. */
function formsFrom(params: Data[]): Buffer[] {
  const pairs = params.map(({ name, value }): [string, string] => [textOf(name), textOf(value)]);
  const asDecoded = new URLSearchParams(pairs).toString();
  const asEncoded = pairs.map((pair) => pair.join("=")).join("&");
  const isAmbiguous = /[%+]/.test(asEncoded) && pairs.flat().every((text) => !/[\s&=]/.test(text));
  return (isAmbiguous ? [asDecoded, asEncoded] : [asDecoded]).map((form) => Buffer.from(form));
}

/** Bytes that the exporter couldn't decode are gone for good. In JSON and forms, the rest is still of use. */
function isLossy(text: string): boolean {
  return text.includes("\ufffd") && !/^\s*(?:--|[[{])/.test(text);
}

export function lossyBodyOf(request: Data): string | undefined {
  const text = textOf(dataOf(request.postData).text);
  return isLossy(text) ? text : undefined;
}

function bytesFrom(postData: Data, text: string, headers: Headers): Buffer[] {
  if ((postData.encoding ?? postData._encoding) === "base64") return [Buffer.from(text, "base64")];
  if (isLossy(text)) return LEFT_OUT;
  const couldBeBinary = /[\x80-\xff]/.test(text) && !/[^\0-\xff]/.test(text);
  const isJson = /json$/.test(essenceOf(textOf(postData.mimeType))) && !getHeader(headers, "content-encoding");
  return couldBeBinary && !isJson ? [Buffer.from(text), Buffer.from(text, "latin1")] : [Buffer.from(text)];
}

/** Each way in which a request's stored body can be read; none if the exporter left it out. */
export function readRequestBodies(request: Data, method: string, headers: Headers): Buffer[] {
  const postData = dataOf(request.postData);
  if (method !== "GET" || !request.postData) return storedBodies(request, method, headers);
  // A browser can't send a body with a GET, but Safari shows a POST's form on the GET that it was redirected to.
  const agent = getHeader(headers, "user-agent");
  if (agent?.startsWith("Mozilla/") || getHeader(headers, "sec-fetch-mode")) return EMPTY;
  const mayBeSafari = !agent && /form/.test(textOf(postData.mimeType));
  return [...storedBodies(request, method, headers), ...(mayBeSafari ? EMPTY : [])];
}

function storedBodies(request: Data, method: string, headers: Headers): Buffer[] {
  const postData = dataOf(request.postData);
  const text = textOf(postData.text);
  if (text) return bytesFrom(postData, text, headers);
  const params = itemsOf(postData.params);
  if (params.length) {
    const type = getHeader(headers, "content-type") ?? textOf(postData.mimeType);
    return essenceOf(type) === "multipart/form-data" ? [multipartFrom(params)] : formsFrom(params);
  }
  const length = numberOf(getHeader(headers, "content-length"));
  if (isSafeMethod(method) || length === 0) return length ? LEFT_OUT : EMPTY;
  return postData.text === "" && !length && !((numberOf(request.bodySize) ?? 0) > 0) ? EMPTY : LEFT_OUT;
}
