import fs from "node:fs";
import path from "node:path";
import { savedText } from "../../core/messages/formats/charset.js";
import { codeOf, fileError, messageOf, namedFileError, UsageError, UserError } from "../../core/util/errors.js";
import { dataFolder } from "../util/data-folder.js";
import { createOnce, displayPath } from "../util/files.js";
import { nodeCrypto } from "../util/lazy-module.js";

/** The certificate authority that signs a certificate for each replayed host. */
export interface Authority {
  readonly certFile: string;
  readonly certPem: string;
  /** The certificate, and those that follow it in its file, which lead to a root. */
  readonly chainPem: string;
  readonly keyPem: string;
  /** What Chrome's --ignore-certificate-errors-spki-list takes. */
  readonly spkiHash: string;
}

export interface AuthorityFiles {
  readonly caCert?: string | undefined;
  readonly caKey?: string | undefined;
}

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export function readPem(file: string, what: string): string {
  try {
    return savedText(fs.readFileSync(file));
  } catch (error) {
    throw namedFileError(`read the ${what}`, displayPath(file), error);
  }
}

function readAuthority(certFile: string, keyFile: string, remedy: string): Authority {
  const { X509Certificate, createHash, createPrivateKey } = nodeCrypto();
  const [pem, keyPem] = [readPem(certFile, "CA certificate"), readPem(keyFile, "CA key")];
  try {
    const certificate = new X509Certificate(pem);
    const key = createPrivateKey(keyPem);
    if (!certificate.ca) throw new Error("it is not a CA's certificate");
    if (!certificate.checkPrivateKey(key)) throw new Error(`${displayPath(keyFile)} is not its key`);
    if (!/^(?:rsa|ec)$/.test(key.asymmetricKeyType ?? "")) throw new Error("browsers accept only RSA and EC keys");
    if (Date.parse(certificate.validTo) < Date.now()) throw new Error(`it expired on ${certificate.validTo}`);
    const spkiHash = createHash("sha256")
      .update(certificate.publicKey.export({ type: "spki", format: "der" }))
      .digest("base64");
    // Certificates alone, in case the file holds the key too: these texts are given to clients.
    const chain = (pem.match(CERTIFICATE) ?? [pem]).map((one) => new X509Certificate(one).toString());
    return { certFile, certPem: certificate.toString(), chainPem: chain.join(""), keyPem, spkiHash };
  } catch (error) {
    const fault = codeOf(error)?.startsWith("ERR_OSSL") ? "it or its key is not plain PEM" : messageOf(error);
    throw new UsageError(`${displayPath(certFile)} can't be used as the CA: ${fault}. ${remedy}`);
  }
}

/** The user's own CA, or else the one in the data folder, which is made on first need. */
export async function loadAuthority({ caCert, caKey }: AuthorityFiles): Promise<Authority> {
  if (caCert && caKey) return readAuthority(caCert, caKey, "Check --ca-cert and --ca-key.");
  const folder = dataFolder();
  const [certFile, keyFile] = [path.join(folder, "ca.pem"), path.join(folder, "ca-key.pem")];
  if (!fs.existsSync(certFile)) {
    const { createKey, createRoot } = await import("./x509.js");
    try {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      // Of several servers that start at once, all end up with the first one's key and certificate.
      createOnce(keyFile, createKey(), 0o600);
      createOnce(certFile, createRoot(fs.readFileSync(keyFile, "utf8")), 0o644);
    } catch (error) {
      throw new UserError(
        `${fileError("create a CA in", folder, error).message} SERVER_REPLAY_HOME names another folder.`,
      );
    }
  }
  return readAuthority(certFile, keyFile, `Delete ca.pem and ca-key.pem in ${folder} to get a new one.`);
}
