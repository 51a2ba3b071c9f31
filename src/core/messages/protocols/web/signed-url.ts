import type { Protocol } from "../protocol.js";

/** For each kind: parameters that are all there if a URL is signed so, and those that the signature brings with it. */
const KINDS: readonly (readonly [signs: readonly string[], noise: RegExp])[] = [
  [["X-Amz-Signature"], /^X-Amz-(?:Signature|Date|Expires|Credential|Security-Token)$/],
  [["X-Goog-Signature"], /^X-Goog-(?:Signature|Date|Expires|Credential)$/],
  [["Signature", "Expires"], /^(?:Signature|Expires|AWSAccessKeyId|Key-Pair-Id|KeyName)$/],
  [["Signature", "Policy", "Key-Pair-Id"], /^(?:Signature|Policy|Key-Pair-Id)$/],
  [["sig", "sv"], /^(?:sig|se|st|ske|skt)$/],
];

/** The presigned URLs of S3, CloudFront, Google Cloud and Azure. */
export const signedUrl: Protocol = {
  read({ fields }) {
    if (!fields.some(({ name }) => name === "sig" || name.endsWith("Signature"))) return undefined;
    const query = fields.filter(({ location }) => location === "query");
    const noise = KINDS.find(([signs]) => signs.every((sign) => query.some(({ name }) => name === sign)))?.[1];
    return noise && { noise: query.filter(({ name }) => noise.test(name)) };
  },
};
