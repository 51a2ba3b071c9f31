import { type Data, dataOf, isData, tryJson } from "../../../util/data.js";

/** A signed JSON Web Token: its header and claims, and then its signature. */
export const JWT = /(ey[JAo][\w-]{7,4096}\.)(ey[JAo][\w-]+|e30)\.([\w-]*)/;

const WHOLE_JWT = new RegExp(`^${JWT.source}$`);

export interface Jwt {
  /** With its dot. */
  readonly header: string;
  /** JSON. */
  readonly claims: string;
  readonly signature: string;
}

export function parseJwt(text: string): Jwt | undefined {
  const [, header, encoded = "", signature = ""] = WHOLE_JWT.exec(text) ?? [];
  const claims = Buffer.from(encoded, "base64").toString();
  return header && isData(tryJson(claims)) ? { header, claims, signature } : undefined;
}

/** Empty for what is no JWT. */
export function claimsOf(token: string): Data {
  return dataOf(tryJson(parseJwt(token)?.claims ?? ""));
}

export function formatJwt({ header, claims, signature }: Jwt): string {
  return `${header}${Buffer.from(claims).toBase64({ alphabet: "base64url", omitPadding: true })}.${signature}`;
}

const JWT_IN_TEXT = new RegExp(`(?<![\\w-])${JWT.source}`, "g");

/** Edits the claims of each JWT in a text. A signature is left as it is, and so no longer fits them. */
export function editClaims(text: string, edit: (claims: string) => string): string {
  return text.replace(JWT_IN_TEXT, (token) => {
    const jwt = parseJwt(token);
    const claims = jwt && edit(jwt.claims);
    return jwt && claims && claims !== jwt.claims ? formatJwt({ ...jwt, claims }) : token;
  });
}
