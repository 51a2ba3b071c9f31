import fs from "node:fs";
import type { SecureContextOptions } from "node:tls";
import type { Settings } from "../../../core/config/settings.js";
import { hostMatches, type Origin } from "../../../core/messages/http/address.js";
import { messageOf, UsageError } from "../../../core/util/errors.js";
import { displayPath } from "../../util/files.js";
import { readPem } from "../authority.js";
import { tls } from "../certificates.js";

type Configured = Settings["clientCertificates"];
export type ClientCertificate = Pick<SecureContextOptions, "cert" | "key" | "pfx" | "passphrase">;

const loaded = new WeakMap<Configured, (ClientCertificate & { host: string })[]>();

function load({ host, cert, key, pfx, passphrase }: Configured[number]): ClientCertificate & { host: string } {
  try {
    const files = pfx
      ? { pfx: fs.readFileSync(pfx) }
      : { cert: readPem(cert ?? "", "certificate"), key: readPem(key ?? "", "key") };
    tls().createSecureContext({ ...files, passphrase });
    return { host, ...files, passphrase };
  } catch (error) {
    const remedy =
      passphrase === undefined ? 'If it is encrypted, give its "passphrase".' : 'Check its files and its "passphrase".';
    throw new UsageError(
      `The client certificate ${displayPath(pfx ?? cert ?? "")} can't be used (${messageOf(error)}). ${remedy}`,
    );
  }
}

/** Throws if one can't be used. */
export function loadClientCertificates(configured: Configured): (ClientCertificate & { host: string })[] {
  return loaded.getOrInsertComputed(configured, () => configured.map(load));
}

export function clientCertificateFor(target: Origin, configured: Configured): ClientCertificate | undefined {
  return target.scheme === "https"
    ? loadClientCertificates(configured).find(({ host }) => hostMatches(host, target))
    : undefined;
}
