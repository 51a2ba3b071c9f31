// Certificates as RFC 5280 lays them out. A library that makes whole ones would slow the first HTTPS request.
import {
  createHash,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  sign,
  X509Certificate,
} from "node:crypto";
import { isIP } from "node:net";
import * as asn1 from "asn1js";

type Asn1Value = asn1.BaseBlock;

const DAY_MS = 86_400_000;
const OID = {
  commonName: "2.5.4.3",
  organization: "2.5.4.10",
  subjectKeyId: "2.5.29.14",
  keyUsage: "2.5.29.15",
  alternativeNames: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  authorityKeyId: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
  serverAuth: "1.3.6.1.5.5.7.3.1",
  ecdsaWithSha256: "1.2.840.10045.4.3.2",
  rsaWithSha256: "1.2.840.113549.1.1.11",
} as const;
const TAG = { version: 0, extensions: 3, keyId: 0, dnsName: 2, ipAddress: 7 } as const;
const CONTEXT_CLASS = 3;
const VERSION_3 = 2;
const TRUE = new asn1.Boolean({ value: true });
const SIGNS_HANDSHAKES = new asn1.BitString({ valueHex: Uint8Array.of(0b1000_0000), unusedBits: 7 });
const SIGNS_CERTIFICATES_AND_CRLS = new asn1.BitString({ valueHex: Uint8Array.of(0b0000_0110), unusedBits: 1 });

const sequence = (...value: Asn1Value[]): Asn1Value => new asn1.Sequence({ value });
const oid = (name: keyof typeof OID): Asn1Value => new asn1.ObjectIdentifier({ value: OID[name] });
const octets = (valueHex: Uint8Array): Asn1Value => new asn1.OctetString({ valueHex });
const idOf = (tag: keyof typeof TAG): { tagClass: number; tagNumber: number } => ({
  tagClass: CONTEXT_CLASS,
  tagNumber: TAG[tag],
});
const wrapped = (tag: keyof typeof TAG, item: Asn1Value): Asn1Value =>
  new asn1.Constructed({ idBlock: idOf(tag), value: [item] });
const tagged = (tag: keyof typeof TAG, valueHex: Uint8Array): Asn1Value =>
  new asn1.Primitive({ idBlock: idOf(tag), valueHex });
const bytesOf = (item: Asn1Value): Buffer => Buffer.from(item.toBER());
const parse = (bytes: Uint8Array): Asn1Value => asn1.fromBER(bytes).result;
const itemsIn = (item: Asn1Value | undefined): Asn1Value[] =>
  item instanceof asn1.Constructed ? item.valueBlock.value : [];
const contentOf = (item: Asn1Value | undefined): Uint8Array => (item as asn1.OctetString).valueBlock.valueHexView;

function extension(name: keyof typeof OID, value: Asn1Value, { isCritical = false } = {}): Asn1Value {
  return sequence(oid(name), ...(isCritical ? [TRUE] : []), octets(bytesOf(value)));
}

function nameOf(...parts: [attribute: keyof typeof OID, value: string][]): Asn1Value {
  const setOf = ([attribute, value]: (typeof parts)[number]): Asn1Value =>
    new asn1.Set({ value: [sequence(oid(attribute), new asn1.Utf8String({ value }))] });
  return sequence(...parts.map(setOf));
}

function daysFromNow(days: number): Asn1Value {
  const valueDate = new Date(Math.floor(Date.now() / 1000) * 1000 + days * DAY_MS);
  return valueDate.getUTCFullYear() < 2050 ? new asn1.UTCTime({ valueDate }) : new asn1.GeneralizedTime({ valueDate });
}

function alternativeName(host: string): Asn1Value {
  if (!isIP(host)) return tagged("dnsName", Buffer.from(host));
  if (isIP(host) === 4) return tagged("ipAddress", Buffer.from(host.split(".").map(Number)));
  // A URL spells every address in hexadecimal groups, with one run of zeros left out.
  const [head = "", tail = ""] = new URL(`http://[${host.replace(/%.*/, "")}]`).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => half.replace(/(\w+):?/g, (_, group: string) => group.padStart(4, "0")));
  return tagged("ipAddress", Buffer.from(head.padEnd(32 - tail.length, "0") + tail, "hex"));
}

function publicKeyOf(keyPem: string): { publicKey: Asn1Value; keyId: Buffer } {
  const publicKey = parse(createPublicKey(keyPem).export({ type: "spki", format: "der" }));
  return {
    publicKey,
    keyId: createHash("sha1")
      .update(contentOf(itemsIn(publicKey)[1]))
      .digest(),
  };
}

interface Claims {
  readonly issuer: Asn1Value;
  readonly subject: Asn1Value;
  readonly publicKey: Asn1Value;
  readonly days: number;
  readonly extensions: Asn1Value[];
}

function certify({ issuer, subject, publicKey, days, extensions }: Claims, signer: KeyObject): string {
  const isRsa = signer.asymmetricKeyType === "rsa";
  const algorithm = isRsa ? sequence(oid("rsaWithSha256"), new asn1.Null()) : sequence(oid("ecdsaWithSha256"));
  const signed = sequence(
    wrapped("version", new asn1.Integer({ value: VERSION_3 })),
    // The first byte keeps the serial number positive.
    new asn1.Integer({ valueHex: Uint8Array.of(0x10, ...randomBytes(15)) }),
    algorithm,
    issuer,
    // Valid since yesterday, for clocks that are behind.
    sequence(daysFromNow(-1), daysFromNow(days)),
    subject,
    publicKey,
    wrapped("extensions", sequence(...extensions)),
  );
  const signature = new asn1.BitString({ valueHex: sign("sha256", bytesOf(signed), signer) });
  return new X509Certificate(bytesOf(sequence(signed, algorithm, signature))).toString();
}

export function createKey(): string {
  return generateKeyPairSync("ec", { namedCurve: "P-256" })
    .privateKey.export({ type: "pkcs8", format: "pem" })
    .toString();
}

export function createRoot(keyPem: string): string {
  const { publicKey, keyId } = publicKeyOf(keyPem);
  const name = nameOf(
    ["commonName", `server-replay CA ${keyId.toString("hex", 0, 4)}`],
    ["organization", "server-replay"],
  );
  const extensions = [
    extension("basicConstraints", sequence(TRUE, new asn1.Integer({ value: 0 })), { isCritical: true }),
    extension("keyUsage", SIGNS_CERTIFICATES_AND_CRLS, { isCritical: true }),
    extension("subjectKeyId", octets(keyId)),
  ];
  return certify({ issuer: name, subject: name, publicKey, days: 30 * 365, extensions }, createPrivateKey(keyPem));
}

/** A CA's name and key id as its own certificate spells them, which is how clients look for it. */
function identityOf(caPem: string): { name: Asn1Value; keyId: Uint8Array | undefined } {
  const fields = itemsIn(itemsIn(parse(new X509Certificate(caPem).raw))[0]);
  const [_version, _serialNumber, _algorithm, _issuer, _validity, subject] = fields;
  const keyId = itemsIn(itemsIn(fields.at(-1))[0])
    .map(itemsIn)
    .find(([id]) => id instanceof asn1.ObjectIdentifier && id.getValue() === OID.subjectKeyId)
    ?.at(-1);
  return { name: subject as Asn1Value, keyId: keyId && contentOf(parse(contentOf(keyId))) };
}

export type Issuer = (names: readonly string[]) => { cert: string; key: string };

/** All of one server's certificates share a key, which never leaves memory. */
export function createIssuer(caPem: string, caKeyPem: string): Issuer {
  const ca = identityOf(caPem);
  const signer = createPrivateKey(caKeyPem);
  const key = createKey();
  const { publicKey, keyId } = publicKeyOf(key);
  const shared = [
    extension("basicConstraints", sequence(), { isCritical: true }),
    extension("keyUsage", SIGNS_HANDSHAKES, { isCritical: true }),
    extension("extendedKeyUsage", sequence(oid("serverAuth"))),
    extension("subjectKeyId", octets(keyId)),
    extension("authorityKeyId", sequence(tagged("keyId", ca.keyId ?? publicKeyOf(caKeyPem).keyId))),
  ];
  return (names) => {
    const subject = nameOf(["commonName", (names[0] ?? "").slice(0, 64)]);
    const extensions = [...shared, extension("alternativeNames", sequence(...names.map(alternativeName)))];
    // Browsers refuse a certificate that lasts much longer.
    const cert = certify({ issuer: ca.name, subject, publicKey, days: 180, extensions }, signer);
    // Chrome looks for the CA's key in the chain that it is sent.
    return { cert: cert + caPem, key };
  };
}
