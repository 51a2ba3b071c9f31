import { LIMITS } from "../../../util/limits.js";
import { decompress } from "../../formats/compression.js";
import { bodyFields, type Field } from "../../formats/fields.js";
import { isProtobufType } from "../../formats/protobuf.js";
import type { Protocol } from "../protocol.js";

const METHOD_PATH = /\/((?:\w+\.)*[A-Z]\w*\/[A-Z]\w*)$/;

/** Connect sends a read as a GET, with its message in the query. */
function withMessageDecoded(fields: readonly Field[]): readonly Field[] {
  const query = new Map(fields.map(({ name, value }) => [name, value]));
  const message = query.get("message");
  if (message === undefined || query.get("base64") !== "1") return fields;
  const bytes = decompress(Buffer.from(message, "base64"), query.get("compression"), LIMITS.requestBodyBytes);
  const decoded = bytes && bodyFields(bytes, `application/${query.get("encoding")}`, false);
  return decoded ? [...fields.filter(({ name }) => name !== "message"), ...decoded] : fields;
}

/** Connect, gRPC-web and Twirp. */
export const grpc: Protocol = {
  read({ method, path, headers, fields }) {
    const called = METHOD_PATH.exec(path)?.[1];
    const isGet = method === "GET" && fields.some(({ name }) => name === "connect");
    const isCall =
      isGet ||
      isProtobufType(headers["content-type"]) ||
      (method === "POST" && (called?.includes(".") || headers["connect-protocol-version"]));
    return called && isCall
      ? { name: `RPC ${called}`, fields: isGet ? withMessageDecoded(fields) : fields }
      : undefined;
  },
};
