import type { Substitution } from "../config/rules/replacement.js";
import { readBodyText } from "../messages/formats/charset.js";
import { type Address, resolveAddress } from "../messages/http/address.js";
import { contentTypeOf } from "../messages/http/response.js";
import type { WholeResponse } from "../messages/http/whole-body.js";
import { present } from "../util/data.js";
import { requestFor } from "./integrity.js";
import { scanPage } from "./rewrite/html.js";
import type { OriginMap } from "./rewrite/origin-map.js";
import { baseOf } from "./rewrite/page.js";
import type { LocalFiles } from "./sources/local-files.js";
import type { Pipeline, ResponseContext } from "./stage.js";

/** The URL of a script or a stylesheet, in an attribute, an inline script or an import map, and then its query. */
const REFERENCE = /(?<=["'`(=])([^\s"'`()<>=?#]{1,2000}\.(?:m?js|css))(\?[^\s"'`()<>#\\]{0,2000})?(?=\\?["'`)#\s>])/g;

/** Undefined if the page needs no change. */
export type Renaming = (context: ResponseContext, page: WholeResponse) => Substitution | undefined;

interface Options extends Pick<Pipeline, "lookUp"> {
  readonly files: LocalFiles;
  readonly origins: OriginMap;
}

const withName = (url: string, name: string): string => url.slice(0, url.lastIndexOf("/") + 1) + name;

/** Nothing in it can end an attribute or a string. Browsers leave the rest as it is, so the build's imports agree. */
const inUrl = (name: string): string =>
  name.replace(/[\0- "'`<>&#?%\\]/g, (sign) => `%${sign.charCodeAt(0).toString(16).padStart(2, "0").toUpperCase()}`);

/**
 * A browser runs a module once for each URL. So a page has to load a mapped build by the names that its chunks use for
 * each other, and with no query. A redirect wouldn't do, since a module is known by the URL that was asked for.
 */
export function buildNames({ files, lookUp, origins }: Options): Renaming {
  return (context, page) => {
    const { request } = context;
    const html = readBodyText(page.body, contentTypeOf(page))?.text ?? "";
    const base = baseOf(/<base\b/i.test(html) ? scanPage(html) : [], request.address);
    const doubts: (string | undefined)[] = [];
    function newName(address: Address): string | undefined {
      const old = requestFor(origins.recordedAddress(address, request.local), request);
      const renamed = files.rename(old, lookUp({ request: old }).files);
      if (!renamed) return undefined;
      const name = inUrl(renamed.name);
      const renewed = requestFor({ ...old.address, path: withName(old.address.path, name), search: "" }, request);
      if (lookUp({ request: renewed }).files.file?.path !== renamed.path) return undefined;
      doubts.push(renamed.doubt);
      return name;
    }
    const changes = new Map<string, string>();
    for (const [reference, url] of new Map(html.matchAll(REFERENCE).map(([whole, url = ""]) => [whole, url]))) {
      const address = resolveAddress(reference.replaceAll("\\/", "/"), base);
      const name = address && newName(address);
      if (name) changes.set(reference, withName(url, name));
    }
    const note = present([context.outcome.note, ...new Set(doubts)]).join("; ");
    if (note) context.outcome = { ...context.outcome, note };
    if (!changes.size) return undefined;
    return {
      key: JSON.stringify([...changes]),
      label: "the names of a mapped build",
      apply: (text) => text.replace(REFERENCE, (reference) => changes.get(reference) ?? reference),
    };
  };
}
