import type { getProxyForUrl } from "proxy-from-env";
import {
  type Address,
  hostnameOf,
  isLoopbackHost,
  originOf,
  portOf,
  urlOf,
} from "../../../core/messages/http/address.js";
import type { Awaitable } from "../../../core/util/data.js";
import { messageOf } from "../../../core/util/errors.js";
import { once } from "../../../core/util/lazy.js";
import { lazyModule } from "../../util/lazy-module.js";
import { compile, type Script, waysIn } from "./pac.js";

/** The ways to a server, in the order to try them. Undefined is the direct one. */
export type Ways = readonly (URL | undefined)[];
const DIRECT: Ways = [undefined];
const fromEnvironment = lazyModule<{ getProxyForUrl: typeof getProxyForUrl }>("proxy-from-env");

/** A fault of the way to a live server, rather than of that server. */
export class ProxyError extends Error {
  constructor(
    message: string,
    readonly remedy: string,
  ) {
    super(message);
  }
}

/** As for curl, a name in NO_PROXY covers the hosts below it, with or without a leading dot. The library takes it more narrowly. */
function isExempt(target: Address): boolean {
  return (process.env.no_proxy || process.env.NO_PROXY || "")
    .toLowerCase()
    .split(/[,\s]+/)
    .some((item) => {
      const [, name, port] = /^\.?([a-z][\w.-]*)(?::(\d+))?$/.exec(item) ?? [];
      return (
        name !== undefined &&
        `.${hostnameOf(target.host)}`.endsWith(`.${name}`) &&
        (!port || Number(port) === portOf(target))
      );
    });
}

function waysByEnvironment(target: Address): Ways {
  const given =
    isLoopbackHost(target.host) || isExempt(target) ? "" : fromEnvironment().getProxyForUrl(originOf(target));
  if (!given) return DIRECT;
  // With no scheme the library takes the target's, where curl and others take http.
  const bare = given.replace(/^\w+:\/\//, "");
  const url = Object.values(process.env).includes(bare) ? `http://${bare}` : given;
  if (/^(?:https?|socks[45]?[ah]?):/.test(url) && URL.canParse(url)) return [new URL(url)];
  throw new ProxyError(
    "the proxy in the environment is no http:, https: or socks5: URL",
    "Mend HTTPS_PROXY or HTTP_PROXY, or add --upstream-proxy none.",
  );
}

/** Says which proxy leads to a live server. A PAC file is fetched only when the first connection is needed. */
export class Proxies {
  readonly #isEnvironmentSet = once(() =>
    Object.keys(process.env).some((name) => /^(?:https?|all)_proxy$/i.test(name)),
  );
  readonly #scripts = new Map<string, Promise<Script>>();

  /** `setting` is the config's `upstreamProxy`. */
  waysTo(target: Address, setting: string | undefined): Awaitable<Ways> {
    if (setting === undefined) return this.#isEnvironmentSet() ? waysByEnvironment(target) : DIRECT;
    if (setting === "none") return DIRECT;
    return setting.startsWith("pac+") ? this.#byScript(target, setting.slice("pac+".length)) : [new URL(setting)];
  }

  async #byScript(target: Address, location: string): Promise<Ways> {
    try {
      const script = await this.#scripts.getOrInsertComputed(location, () => compile(new URL(location)));
      // As browsers do, it isn't shown what TLS would hide.
      const ways = waysIn(
        String((await script(target.scheme === "https" ? `${originOf(target)}/` : urlOf(target))) ?? ""),
      );
      return ways.length ? ways : DIRECT;
    } catch (error) {
      this.#scripts.delete(location);
      throw new ProxyError(
        `the PAC file can't be used (${messageOf((error as Error).cause ?? error)})`,
        "Check --upstream-proxy.",
      );
    }
  }
}
