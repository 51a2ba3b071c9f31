import type { Settings } from "../../core/config/settings.js";
import { hostMatches } from "../../core/messages/http/address.js";
import { messageOf, UsageError } from "../../core/util/errors.js";
import { displayPath } from "../util/files.js";
import { lazyModule } from "../util/lazy-module.js";
import { type Authority, type AuthorityFiles, loadAuthority, readPem } from "./authority.js";
import type { Issuer } from "./x509.js";

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export const tls = lazyModule<typeof import("node:tls")>("node:tls");

/** Gives each host its certificate: the user's own, or one that the CA signs. */
export class Certificates {
  /** Changes when the user's certificates do. */
  version = "";
  #own: (KeyPair & { host: string })[] = [];
  #authority: Promise<Authority> | undefined;
  #issuer: Promise<Issuer> | undefined;

  constructor(private readonly files: AuthorityFiles) {}

  /** Throws, and changes nothing, if one can't be used. */
  use(certificates: Settings["certificates"]): void {
    this.#own = certificates.map(({ host, cert, key }) => {
      const pair = { cert: readPem(cert, "certificate"), key: readPem(key, "key") };
      try {
        tls().createSecureContext(pair);
      } catch (error) {
        throw new UsageError(
          `${displayPath(cert)} and ${displayPath(key)} are not a certificate and its key in plain PEM (${messageOf(error)}). Check "certificates".`,
        );
      }
      return { host, ...pair };
    });
    this.version = this.#own.map(({ host, cert }) => host + cert).join();
  }

  authority(): Promise<Authority> {
    this.#authority ??= loadAuthority(this.files);
    return this.#authority;
  }

  async for(name: string): Promise<KeyPair> {
    const own = this.#own.find(({ host }) => hostMatches(host, { scheme: "https", host: name }));
    if (own) return { cert: own.cert, key: own.key };
    this.#issuer ??= Promise.all([this.authority(), import("./x509.js")]).then(([ca, { createIssuer }]) =>
      createIssuer(ca.chainPem, ca.keyPem),
    );
    return (await this.#issuer)(name === "localhost" ? [name, "127.0.0.1", "::1"] : [name]);
  }
}
