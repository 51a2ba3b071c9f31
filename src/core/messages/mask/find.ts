import { stepsOfFormName } from "../formats/form.js";
import { type JsonPath, type Leaf, visitLeaves } from "../formats/json/json.js";
import { type MarkupText, markupText, visitMarkup } from "../formats/markup.js";
import { essenceOf, isHtml, isScript, isScriptOrStyle } from "../formats/media-type.js";
import { ESCAPING, type Escaping, spansInSource, type TextSpan, unescaped } from "../formats/spans.js";
import { looksRandom } from "../formats/values/randomness.js";
import { isLabel, isPhrase } from "./labels.js";
import { MASK, mayHaveMask } from "./mask.js";
import { isListed, kindOfName, nameIn } from "./names.js";
import type { Finding } from "./values.js";
import { type Surroundings, secretIn, secretInCookie } from "./verdict.js";

/** How many formats may lie one inside another: JSON in a form in a URL in JSON. */
const MOST_NESTED = 6;
/** A value is worth looking into only if it has some of these. */
const STRUCTURE = /[=:<@]|^eyJ/;
/** Such as a wiki's `secret:plans`, which is no line of YAML. */
const NAMESPACED_NAME = /^(?!.*pass)[a-z]{1,12}(?::[a-z]{1,12}){1,5}$/;
const FORM = /^[\w%.[\]$:-]+=\S*$/;
const URL_LIKE = /^(?:[a-z][\w+.-]*:\/\/|[/?#])\S*$/i;
const PAIR = /(?<=^|[?&#])([^=?&#]{1,200})=([^&#]+)/dg;
const PAIR_IN_TEXT = /(?:[?&#]|&amp;|\\u0026)([\w.%-]{1,60})=([\w%.~+/=:-]+)/dg;
/** Connection strings, a path's `;jsessionid=`, and the parameters of a header. */
const LISTED_PAIR = /(?:^|[;,] ?| )([\w.-]{1,60})=([^;,\s"'<>&?#]+)/dg;
/** A value on the line after its name, or as Kubernetes lists it. */
const YAML_BELOW =
  /^[ \t]*(?:- name: *["']?([\w.-]+)["']?\s+value: *["']?|([\w.-]+):[ \t]*\r?\n[ \t]+(?!- ))([^\s"':#*&|>][^\s"':]*)["']?[ \t]*$/dgm;
const USER_INFO = /:\/\/[^\s/?#:@"'<>]{0,200}:([^\s/?#@"'<>]{1,500})@(?=[\w[])/dg;
const QUOTED_PAIR = /(?<![\w$-])([\w$-]{2,60})\\?["']?\s{0,3}[:=]\s{0,3}\\?["']([^"'\\\n]{1,4096})\\?["']/dg;
/** YAML, header lines, INI and .env. */
const LINE =
  /^([ \t]*)(?:- |export )?["']?([\w.-]{1,80})["']?[ \t]*[:=][ \t]*(?:"((?:[^"\\\n]|\\.)*)"|'([^'\n]*)'|([^\s\0][^\r\n\0]*))/dgm;
const FLOW_PAIR = /[{,] ?([\w-]{1,60}): ([^\s,"'{}[\]]+)(?= ?[,}])/dg;

interface SecretSearch extends Surroundings {
  readonly depth: number;
  /** Finds the secrets that need no name. */
  findByValue(text: string): Finding[];
}

/** One match at a time, since a large text can have millions. */
function inMatches(text: string, pattern: RegExp, search: (found: RegExpExecArray) => Finding | Finding[]): Finding[] {
  const findings: Finding[] = [];
  for (const found of text.matchAll(pattern)) for (const one of [search(found)].flat()) findings.push(one);
  return findings;
}

function groupOf(found: RegExpExecArray, index: number): TextSpan {
  const [start = 0, end = 0] = found.indices?.[index] ?? [];
  return { start, end };
}

function inCookies(header: string, isSetCookie: boolean): Finding[] {
  const cookies = isSetCookie ? /^(?:([^=;\n]*)=)?"?([^;"\r\n]*)/dgm : /(?<=^|;) *(?:([^=;]*)=)?"?([^;"]*)/dg;
  return inMatches(header, cookies, (found) => {
    // A quote inside a value, as in JSON, doesn't end it.
    const { start } = groupOf(found, 2);
    const rest = /^[^;\r\n]*/.exec(header.slice(start))?.[0] ?? "";
    const value = header[start - 1] === '"' ? rest.replace(/"$/, "") : rest;
    return secretInCookie(found[1]?.trim() ?? "", value, start) ?? [];
  });
}

/** Browsers can set no other header on a WebSocket, so tokens are offered as subprotocols. */
function inSubprotocols(header: string): Finding[] {
  return inMatches(header, /(?<=^|[\s,.])[\w%+/=-]{20,4096}(?=$|[\s,])/g, ({ 0: secret, index: start }) =>
    looksRandom(secret) && !mayHaveMask(secret)
      ? { start, end: start + secret.length, secret, name: "sec-websocket-protocol" }
      : [],
  );
}

/** A value with a name: the whole of it, or else what lies inside. */
function inValue(path: JsonPath, value: string, search: SecretSearch): Finding[] {
  const name = nameIn(path).toLowerCase();
  const isHeader = search.part === "header" && !search.depth;
  if (/^(?:set-)?cookie$/.test(name) && !search.isCode && (isHeader || /^[\w.-]+=/.test(value)))
    return inCookies(value, name !== "cookie");
  if (name === "cookie" && value.length >= 20 && looksRandom(value)) return inCookies(value, false);
  if (name === "sec-websocket-protocol") return inSubprotocols(value);
  const whole = secretIn(path, value, search);
  if (whole) return [whole];
  if (search.depth >= MOST_NESTED || !STRUCTURE.test(value) || NAMESPACED_NAME.test(value)) return [];
  const inner = { ...search, part: "body" as const, depth: search.depth + 1 };
  // Some APIs take their headers as JSON in base64. A response's may be read by the app, and stays.
  if (!search.isResponse && /^eyJ[\w+/-]+=*$/.test(value) && !value.includes(MASK)) {
    const hidden = Buffer.from(value, "base64").toString();
    const holdsOne = inText(hidden, "", inner).length > 0 || search.findByValue(hidden).length > 0;
    return holdsOne ? [{ start: 0, end: value.length, secret: value, name: nameIn(path) }] : [];
  }
  return inText(value, "", inner);
}

/** The same, for a value as it is spelled inside `text`. */
function inSpan(
  path: JsonPath,
  text: string,
  { start, end }: TextSpan,
  escaping: Escaping | undefined,
  search: SecretSearch,
): Finding[] {
  const source = text.slice(start, end);
  const value = unescaped(source, escaping);
  const found = inValue(path, value, search);
  // Escapes can hide a secret from the search of the whole text.
  return spansInSource(value === source ? found : [...found, ...search.findByValue(value)], start, source, escaping);
}

function inPairs(text: string, pattern: RegExp, search: SecretSearch): Finding[] {
  return inMatches(text, pattern, (found) => {
    const path = stepsOfFormName(unescaped(found[1] ?? "", ESCAPING.form));
    const inner = inSpan(path, text, groupOf(found, 2), ESCAPING.form, search);
    // A form's fields are a body's, but `code` and `key` mean there what they do in a query.
    return inner.length || search.part === "query"
      ? inner
      : inSpan(path, text, groupOf(found, 2), ESCAPING.form, { ...search, part: "query", depth: MOST_NESTED });
  });
}

function inUserInfo(text: string, search: SecretSearch): Finding[] {
  return inMatches(text, USER_INFO, (found) => inSpan(["password"], text, groupOf(found, 1), ESCAPING.path, search));
}

/** For a pattern whose two groups are a name and its value. Only names that may be a secret's are looked at. */
function inNamed(text: string, pattern: RegExp, search: SecretSearch): Finding[] {
  return inMatches(text, pattern, (found) =>
    kindOfName(found[1] ?? "") ? inSpan([found[1] ?? ""], text, groupOf(found, 2), undefined, search) : [],
  );
}

function inUrl(url: string, search: SecretSearch): Finding[] {
  const mark = url.search(/[?#]/);
  const pairs = mark < 0 ? [] : spansInSource(inPairs(url.slice(mark), PAIR, { ...search, part: "query" }), mark);
  return [...inUserInfo(url, search), ...inNamed(url, LISTED_PAIR, search), ...pairs];
}

const parentOf = (path: JsonPath): string => path.slice(0, -1).join("\0");

/** Words under a password's name, which neither a request nor the config has shown to be a secret. */
function isPasswordPhrase(path: JsonPath, value: unknown, { wasSent, extra }: SecretSearch): value is string {
  const name = path.at(-1);
  if (typeof value !== "string" || typeof name !== "string" || kindOfName(name) !== "password") return false;
  return /password/i.test(name) && isPhrase(value) && !wasSent?.(value) && !isListed(extra.body, path);
}

/** Undefined if the text is not JSON. */
function inJson(text: string, search: SecretSearch): Finding[] | undefined {
  const findings: Finding[] = [];
  const judge = (path: JsonPath, { value, source, offset }: Omit<Leaf, "path">, where = search): void => {
    const number = typeof value === "number" ? secretIn(path, source, where, true) : undefined;
    const span = { start: offset + 1, end: offset + source.length - 1 };
    if (number) findings.push(...spansInSource([number], offset));
    else if (typeof value === "string")
      for (const one of inSpan(path, text, span, ESCAPING.json, where)) findings.push(one);
  };
  // The private parts of a JSON Web Key are named by a letter or two.
  const hasKeys = text.includes('"kty"');
  // A name can also be a value beside the secret: {"name": "password", "value": …} or ["token", …].
  let pair: { parent: string; name?: string; value?: Omit<Leaf, "path"> } | undefined;
  // "mot de passe" may be a passphrase, but not in an object where another password's name has a label.
  const withLabels = new Set<string>();
  const phrases: { path: JsonPath; leaf: Omit<Leaf, "path"> }[] = [];
  const result = visitLeaves(text, ({ path, ...leaf }) => {
    const step = path.at(-1);
    if (search.isResponse && isPasswordPhrase(path, leaf.value, search)) {
      if (!isLabel(path, String(step), leaf.value)) return void phrases.push({ path: [...path], leaf });
      withLabels.add(parentOf(path));
    }
    judge(
      hasKeys && /^(?:[dpqk]|d[pq]|qi)$/.test(String(step)) && leaf.source.length > 20 ? ["private key"] : path,
      leaf,
    );
    const isName =
      step === 0 || /^(?:name|key|field)$/i.test(String(step)) || (step === "type" && leaf.value === "password");
    if (
      typeof leaf.value !== "string" ||
      !(isName ? kindOfName(leaf.value) : step === 1 || /^value$/i.test(String(step)))
    )
      return;
    const parent = parentOf(path);
    pair = { ...(pair?.parent === parent && pair), parent, ...(isName ? { name: leaf.value } : { value: leaf }) };
    if (pair.name && pair.value) judge([pair.name], pair.value, step === 1 ? { ...search, isCode: true } : search);
  });
  for (const { path, leaf } of phrases) judge(withLabels.has(parentOf(path)) ? [] : path, leaf);
  return result === "complete" ? findings : undefined;
}

/** JSON after a prefix or inside a call: an event's `data:`, socket.io's `42`, JSONP, an assignment. */
function inWrappedJson(text: string, search: SecretSearch): Finding[] | undefined {
  const start = text.slice(0, 300).search(/[[{]/);
  const end = Math.max(text.lastIndexOf("}"), text.lastIndexOf("]")) + 1;
  const found = start >= 0 && start < end ? inJson(text.slice(start, end), search) : undefined;
  return found && spansInSource(found, start);
}

function inMarkup(text: string, kind: "xml" | "html", search: SecretSearch): Finding[] {
  const findings: Finding[] = [];
  const path: string[] = [];
  let isNamedText = false;
  const judge = (name: JsonPath, at: MarkupText, where: SecretSearch): void => {
    const source = text.slice(at.start, at.end);
    const span = { start: at.end - source.trimStart().length, end: at.start + source.trimEnd().length };
    for (const one of span.start < span.end
      ? inSpan(name, text, span, at.isEscaped ? ESCAPING.markup : undefined, where)
      : [])
      findings.push(one);
  };
  const inCode = { ...search, isCode: true };
  visitMarkup(text, kind, {
    open(tag, attributes): void {
      const read = (...names: string[]): string | undefined => {
        const at = [...attributes].find(([name]) => names.includes(name.toLowerCase()))?.[1];
        return at && markupText(text, at);
      };
      const type = read("type")?.toLowerCase() ?? "";
      const isField =
        kind === "xml" ||
        (/^(?:input|meta|param|textarea)$/i.test(tag) && !/^(?:submit|button|reset|checkbox|radio)$/.test(type));
      const label = isField ? (type === "password" ? type : (read("name", "key") ?? read("id"))) : undefined;
      const named = stepsOfFormName(label ?? "").at(-1);
      if (kind === "html") path.length = 0;
      isNamedText = /^textarea$/i.test(tag);
      path.push(named && kindOfName(named) ? named : tag.replace(/^.*:/, ""));
      for (const [name, at] of attributes) {
        if (named && /^(?:value|content)$/i.test(name)) judge([named], at, search);
        else if (kind === "xml")
          judge([...path.slice(-20), name.replace(/^.*:/, "")], at, /^(?:name|key)$/i.test(name) ? inCode : search);
        else
          judge(
            [name],
            at,
            /^(?:href|src|action)$/i.test(name) || /^[[{]/.test(text[at.start] ?? "") ? search : inCode,
          );
      }
    },
    text(at): void {
      // In XML-RPC and many lists of settings, a name is the text of the element before.
      const label =
        kind === "xml" && path.length > 1 && /^(?:name|key)$/i.test(path.at(-1) ?? "")
          ? markupText(text, at).trim()
          : "";
      if (kindOfName(label)) path[path.length - 2] = label;
      else if (kind === "xml" || isNamedText) judge(path.slice(-20), at, search);
      else if (/^script$/i.test(path[0] ?? ""))
        for (const one of spansInSource(inText(text.slice(at.start, at.end), "text/javascript", search), at.start))
          findings.push(one);
      else judge([], at, inCode);
    },
    close: () => void path.pop(),
  });
  return findings;
}

function inLines(text: string, isYaml: boolean, search: SecretSearch): Finding[] {
  return inMatches(text, LINE, (found) => {
    const [, indent = "", name = "", doubleQuoted, , bare] = found;
    if (!kindOfName(name) && !/cookie$/i.test(name) && !isListed(search.extra.body, [name])) return [];
    if (bare === undefined)
      return inSpan(
        [name],
        text,
        groupOf(found, doubleQuoted === undefined ? 4 : 3),
        doubleQuoted ? ESCAPING.json : undefined,
        search,
      );
    const { start, end } = groupOf(found, 5);
    if (/^[|>][+-]?\s*$/.test(bare)) {
      const block = new RegExp(`(\\r?\\n${indent}[ \\t]+)\\S.*(?:\\r?\\n${indent}[ \\t]+.*)*`, "y");
      block.lastIndex = end;
      const lead = block.exec(text)?.[1];
      return lead ? inSpan([name], text, { start: end + lead.length, end: block.lastIndex }, undefined, search) : [];
    }
    const value = bare.replace(/ #.*/, "").trimEnd();
    const isProse = !isYaml && /\s|[;,]$/.test(value.replace(/^(?:Bearer|Basic) /, "")) && !/cookie$/i.test(name);
    return isProse || /^[[{*&]/.test(value)
      ? []
      : inSpan([name], text, { start, end: start + value.length }, undefined, search);
  });
}

/** Code, prose, and formats that go by lines. */
function inPlainText(text: string, contentType: string, search: SecretSearch): Finding[] {
  const isCode = search.isCode || isScriptOrStyle(contentType);
  const inCode = { ...search, isCode: true };
  const isYaml = /yaml$/.test(essenceOf(contentType));
  return [
    ...(isCode ? [] : inLines(text, isYaml, search)),
    ...(isCode || text.includes("\n") ? [] : inNamed(text, LISTED_PAIR, search)),
    ...(isYaml ? inNamed(text, FLOW_PAIR, search) : []),
    ...(isYaml
      ? inMatches(text, YAML_BELOW, (found) =>
          inSpan([found[1] ?? found[2] ?? ""], text, groupOf(found, 3), undefined, search),
        )
      : []),
    // A GraphQL document can hold a password as an argument.
    ...inNamed(text, QUOTED_PAIR, isCode || search.isResponse ? inCode : search),
    ...inUserInfo(text, isCode ? inCode : search),
    ...inPairs(text, PAIR_IN_TEXT, { ...search, isCode, part: "query" }),
    ...inMatches(text, /[^\n\x1e]+/g, ({ 0: line, index }) =>
      line.length < text.length && line.includes('"') ? spansInSource(inWrappedJson(line, search) ?? [], index) : [],
    ),
  ];
}

/** The content decides the format, since types are often wrong or missing. */
function inText(text: string, contentType: string, search: SecretSearch): Finding[] {
  const json = /^\s*[[{]/.test(text) ? inJson(text, { ...search, isCode: false }) : undefined;
  if (json) return json;
  if (URL_LIKE.test(text) && !isScript(contentType)) return inUrl(text, search);
  if (FORM.test(text) && !isScript(contentType))
    return [...inPairs(text, PAIR, search), ...(text.includes(";") ? inNamed(text, LISTED_PAIR, search) : [])];
  if (isHtml(contentType) || (/^\s*<[\w?!]/.test(text) && !isScript(contentType))) {
    const isPage =
      isHtml(contentType) ||
      (/<(?:!doctype html|html|body|div|form|input|script|p|a|span|code)[\s>]/i.test(text.slice(0, 1000)) &&
        !/^\s*<\?xml/.test(text) &&
        !/xml$/.test(essenceOf(contentType)));
    return inMarkup(text, isPage ? "html" : "xml", search);
  }
  return [...(inWrappedJson(text, search) ?? []), ...inPlainText(text, contentType, search)];
}

/** What is searched: a value with its name, or a whole text of some type. */
export type SearchedText = { readonly path: JsonPath } | { readonly contentType: string };

/** Every secret in a text, by name and by value. Findings may overlap. */
export function findSecrets(
  text: string,
  subject: SearchedText,
  where: Surroundings,
  findByValue: SecretSearch["findByValue"],
): Finding[] {
  const search = { ...where, depth: 0, findByValue };
  const named = "path" in subject ? inValue(subject.path, text, search) : inText(text, subject.contentType, search);
  return [...named, ...findByValue(text)];
}
