import { type Protocol, textIn } from "../protocol.js";

const FRESH = /^(?:state|nonce|code_challenge|code_verifier)$/;
const FIRST_VERSION_NOISE = /^oauth_(?:nonce|timestamp|signature|body_hash)$/;
const SIGNS = /^(?:response_type|redirect_uri|post_logout_redirect_uri|grant_type|oauth_signature)$/;

/** OAuth and OpenID Connect. They name no operation, but say which values each sign-in makes anew. */
export const oauth: Protocol = {
  read({ fields }) {
    if (!fields.some(({ name }) => SIGNS.test(name))) return undefined;
    const grant = fields.find(({ name }) => name === "grant_type");
    return {
      // Getting a token anew changes nothing that the app reads. A person's sign-in does.
      ...(grant && { effect: /^(?:password|authorization_code)$/.test(textIn(grant)) ? "write" : "read" }),
      fresh: fields.filter(({ name }) => FRESH.test(name)),
      noise: fields.filter(({ name }) => FIRST_VERSION_NOISE.test(name)),
    };
  },
};
