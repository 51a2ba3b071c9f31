// Slow to load, so it is imported only when a certificate has to be made.
import "reflect-metadata";
import { createPrivateKey, createPublicKey, generateKeyPairSync, randomBytes, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import * as x509 from "@peculiar/x509";

const DAY_MS = 86_400_000;
const CURVES: Record<string, string> = { prime256v1: "P-256", secp384r1: "P-384", secp521r1: "P-521" };

export function createKey(): string {
  return generateKeyPairSync("ec", { namedCurve: "P-256" })
    .privateKey.export({ type: "pkcs8", format: "pem" })
    .toString();
}

function publicKeyOf(keyPem: string): x509.PublicKey {
  return new x509.PublicKey(new Uint8Array(createPublicKey(keyPem).export({ type: "spki", format: "der" })));
}

async function signerFor(
  keyPem: string,
): Promise<{ signingKey: webcrypto.CryptoKey; signingAlgorithm: { name: string; hash: string } }> {
  const key = createPrivateKey(keyPem);
  const signingAlgorithm = { name: key.asymmetricKeyType === "rsa" ? "RSASSA-PKCS1-v1_5" : "ECDSA", hash: "SHA-256" };
  const algorithm = { ...signingAlgorithm, namedCurve: CURVES[key.asymmetricKeyDetails?.namedCurve ?? ""] };
  const signingKey = await webcrypto.subtle.importKey(
    "pkcs8",
    key.export({ type: "pkcs8", format: "der" }),
    algorithm,
    false,
    ["sign"],
  );
  return { signingKey, signingAlgorithm };
}

/** Valid since yesterday, for clocks that are behind. */
function basics(days: number): { serialNumber: string; notBefore: Date; notAfter: Date } {
  const now = Date.now();
  return {
    serialNumber: `1${randomBytes(16).toString("hex").slice(1)}`,
    notBefore: new Date(now - DAY_MS),
    notAfter: new Date(now + days * DAY_MS),
  };
}

export async function createRoot(keyPem: string): Promise<string> {
  const publicKey = publicKeyOf(keyPem);
  const identifier = await x509.SubjectKeyIdentifierExtension.create(publicKey);
  const name = `CN=server-replay CA ${identifier.keyId.slice(0, 8)}, O=server-replay`;
  const certificate = await x509.X509CertificateGenerator.create({
    ...basics(30 * 365),
    ...(await signerFor(keyPem)),
    subject: name,
    issuer: name,
    publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      identifier,
    ],
  });
  return `${certificate.toString("pem")}\n`;
}

export type Issuer = (names: readonly string[]) => Promise<{ cert: string; key: string }>;

/** All of one server's certificates share a key, which never leaves memory. */
export async function createIssuer(caPem: string, caKeyPem: string): Promise<Issuer> {
  const ca = new x509.X509Certificate(caPem);
  const signer = await signerFor(caKeyPem);
  const key = createKey();
  const publicKey = publicKeyOf(key);
  const caKeyId = ca.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const extensions = [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    await x509.SubjectKeyIdentifierExtension.create(publicKey),
    caKeyId
      ? new x509.AuthorityKeyIdentifierExtension(caKeyId)
      : await x509.AuthorityKeyIdentifierExtension.create(ca.publicKey),
  ];
  return async (names) => {
    const alternatives = names.map((value) => ({ type: isIP(value) ? ("ip" as const) : ("dns" as const), value }));
    const certificate = await x509.X509CertificateGenerator.create({
      // Browsers refuse a certificate that lasts much longer.
      ...basics(180),
      ...signer,
      subject: [{ CN: [(names[0] ?? "").slice(0, 64)] }],
      issuer: ca.subjectName,
      publicKey,
      extensions: [...extensions, new x509.SubjectAlternativeNameExtension(alternatives)],
    });
    // Chrome looks for the CA's key in the chain that it is sent.
    return { cert: `${certificate.toString("pem")}\n${caPem}`, key };
  };
}
