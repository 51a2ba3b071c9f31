import type { Settings } from "../../config/settings.js";
import { portOf } from "../../messages/http/address.js";
import { cookiesIn } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import { plainResponse, type ReplayResponse } from "../../messages/http/response.js";
import { hash } from "../../util/platform.js";
import type { Context } from "../stage.js";

/** The port follows, since a browser sends a host's cookies to all its ports. */
const PASS = "server-replay-auth-";

export interface AuthOptions {
  readonly settings: Pick<Settings, "auth">;
  /** Random, and the same for as long as the server runs. */
  readonly runSecret: string | undefined;
}

/** The time that it takes to compare two hashes says nothing of the secret. */
const isSame = (given: Buffer | string, secret: string): boolean =>
  hash("sha256", given).equals(hash("sha256", secret));

export function checkCredentials(
  { auth }: Pick<Settings, "auth">,
  header: string | undefined,
  byProxy: boolean,
): ReplayResponse | undefined {
  if (!auth || isSame(Buffer.from(/^basic +(\S+)/i.exec(header ?? "")?.[1] ?? "", "base64"), auth)) return undefined;
  const challenge = [
    byProxy ? "proxy-authenticate" : "www-authenticate",
    'Basic realm="server-replay", charset="UTF-8"',
  ] as const;
  return plainResponse(
    byProxy ? 407 : 401,
    "rule",
    "this server asks for the user and password that were given to --auth",
    "",
    [challenge],
  );
}

/** Those of a server on another port are taken too, since they would let a reader of this one's recording in there. */
function takePasses({ headers }: ReplayRequest): string[] {
  const { cookie } = headers;
  if (!cookie?.includes(PASS)) return [];
  const others = cookie.split(/;\s*/).filter((pair) => !pair.startsWith(PASS));
  headers.cookie = others.join("; ") || undefined;
  return cookiesIn(cookie).flatMap(([name, value]) => (name.startsWith(PASS) ? value : []));
}

/**
 * A request has one `Authorization`, and the app may need that for its own token. So a direct client that has given the
 * password gets a cookie, which lets it in from then on.
 */
function admitDirect(
  { settings, runSecret }: AuthOptions,
  context: Context,
  passes: readonly string[],
): ReplayResponse | undefined {
  const { headers, asked } = context.request;
  const refusal = checkCredentials(settings, headers.authorization, false);
  // A new password ends the passes of the old one.
  const pass = runSecret && hash("sha256", `${runSecret} ${settings.auth}`).toString("hex");
  const hasPass = pass && passes.some((given) => isSame(given, pass));
  if (!refusal || !hasPass) headers.authorization = undefined;
  if (hasPass) return undefined;
  if (pass && !refusal)
    context.pass = ["set-cookie", `${PASS}${portOf(asked)}=${pass}; Path=/; HttpOnly; SameSite=Strict`];
  return refusal;
}

/** The server's own credentials go no further: not to a rule, a live server, the journal or a recording. */
export function authenticate(options: AuthOptions, context: Context): ReplayResponse | undefined {
  const { request } = context;
  const { headers, arrival } = request;
  const passes = takePasses(request);
  const forProxy = headers["proxy-authorization"];
  if (forProxy !== undefined) headers["proxy-authorization"] = undefined;
  // A tunnel was checked when it was opened.
  if (!options.settings.auth || arrival === "tunnel") return undefined;
  // A request that the server sends again keeps the app's own `Authorization`.
  return arrival === "proxy" || !request.client
    ? checkCredentials(options.settings, forProxy, true)
    : admitDirect(options, context, passes);
}
