import { parameterOf } from "../../formats/media-type.js";
import type { Protocol } from "../protocol.js";

/** What WS-Security makes anew for each message. */
const SECURITY_NOISE =
  /^Envelope\.Header\.Security\..*\b(?:Nonce|Created|Expires|@Id|DigestValue|SignatureValue|@URI)$/;

/** SOAP and XML-RPC. */
export const soap: Protocol = {
  headers: ["soapaction"],
  read({ headers, fields }) {
    const xml = fields.filter(({ location }) => location === "xml");
    const method = xml.find(({ name }) => name === "methodCall.methodName")?.value;
    if (method) return { name: `XML-RPC ${method}` };
    const element = xml.map(({ name }) => /^Envelope\.Body\.([^.[@]+)/.exec(name)?.[1]).find(Boolean);
    const action = (
      headers.soapaction ??
      (element && parameterOf(headers["content-type"] ?? "", "action"))
    )?.replaceAll('"', "");
    if (!element && !action) return undefined;
    // Many clients send an action that only repeats the element, and some leave it out.
    const isDistinctive = action && !(element && action.endsWith(element));
    return {
      name: `SOAP ${[element, isDistinctive && action].filter(Boolean).join(" ")}`,
      fields: isDistinctive ? [...fields, { location: "header", name: "soapaction", value: action }] : fields,
      noise: xml.filter(({ name }) => SECURITY_NOISE.test(name)),
      fresh: xml.filter(({ name }) => name === "Envelope.Header.MessageID"),
    };
  },
};
