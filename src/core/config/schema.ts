import * as v from "valibot";
import { conditionSchema } from "./rules/condition.js";
import { replacementSchema } from "./rules/replacement.js";
import { ruleSchema } from "./rules/rule.js";
import {
  headerName,
  key,
  milliseconds,
  patternSchema,
  regexSchema,
  regexSource,
  serverUrl,
  statusSchema,
  wholeNumber,
} from "./rules/values.js";

const path = v.pipe(v.string(), v.nonEmpty("must be a path"));
const names = v.array(v.string());
const flag = v.boolean();

const hars = v.union([path, v.array(path)], "must be a list of paths");

const urlPath = v.pipe(v.string(), v.regex(/^\/[^?#]*$/, "must be a path with no query, such as /api/posts"));

const collection = v.object({
  list: urlPath,
  item: key(
    v.pipe(
      v.string(),
      v.regex(/^(?=\/)[^?#]*\/:\w[^?#]*$/, "must be a path with a step for the key, such as /api/posts/:id"),
    ),
    "The path of one item.",
  ),
  key: v.pipe(v.string(), v.nonEmpty("must be the name of a field")),
});

const scenario = v.object({
  har: key(hars, "Recordings that are tried before the others."),
  rules: key(v.array(ruleSchema), "Rules that are laid over the others."),
});

const mapping = v.object({
  match: patternSchema,
  path: v.string(),
  status: key(statusSchema, "The response's status; 200 unless given."),
  when: key(conditionSchema, "Narrows the mapping to some requests. Its status is that of the recorded response."),
});

const requests = v.array(
  v.union(
    [
      ...patternSchema.options,
      v.pipe(
        conditionSchema,
        v.check(
          (when) => Object.keys(when).some((name) => name in conditionSchema.entries),
          "must have a condition, such as url or method",
        ),
      ),
    ],
    "must be a URL pattern, or a rule's when",
  ),
);

const matching = v.object({
  ignoreQuery: key(names, "Query parameters that never count."),
  ignoreBody: key(names, "Form fields and dotted JSON paths that never count; * stands for any one step."),
  headers: key(v.array(headerName), "Request headers that must agree."),
  reads: key(requests, "Requests that change nothing, whatever their method."),
  writes: key(requests, "Requests that change what later ones get, whatever their method."),
  longPolls: key(requests, "Requests that the server keeps open until it has something to say."),
  fresh: key(names, "Parameters, dotted paths and headers whose values the client makes anew on each run."),
  paths: key(
    v.array(
      v.pipe(v.string(), v.regex(/^(?=\/)[^?#]*\/:\w[^?#]*$/, "must be a path with a fresh step, such as /notes/:id")),
    ),
    "Paths with steps that the client makes anew, such as /notes/:id.",
  ),
});

const clientCertificate = v.pipe(
  v.object({
    host: v.string(),
    cert: v.optional(path),
    key: v.optional(path),
    pfx: v.optional(path),
    passphrase: v.optional(v.string()),
  }),
  v.check(({ cert, key, pfx }) => (pfx ? !cert && !key : Boolean(cert && key)), "must have cert and key, or else pfx"),
);

const redaction = v.object({
  headers: key(names, "More headers to mask."),
  query: key(names, "More query parameters to mask."),
  body: key(names, "More form fields, JSON keys or dotted JSON paths to mask."),
});

export const configSchema = v.object({
  $schema: v.optional(v.string()),
  version: key(v.literal(1, "must be 1, the only version there is"), "The version of this format."),
  har: key(hars, "HAR files, or folders of them."),
  port: key(wholeNumber(0, 65535), "The port; 0 picks a free one. 8080 unless given."),
  host: key(v.pipe(v.string(), v.nonEmpty("must be an address")), "The address to listen on; loopback unless given."),
  debug: key(flag, "Also say why each entry was chosen."),
  quiet: key(flag, "Print no line per request."),
  watch: key(flag, "Reload the config and the HARs when they change. On unless false."),

  app: key(path, "Your own front end: a build's folder, or a dev server's URL."),
  storage: key(path, "Cookies and storage to give each browser, as Playwright's storageState."),
  overrides: key(path, "A folder of <host>/<path> files to lay over the recording."),
  mappings: key(v.array(mapping), "Local files to lay over the recording."),
  replacements: key(v.array(replacementSchema), "Changes to textual bodies, in order."),
  ignore: key(
    v.array(v.union([regexSource, regexSchema], "must be a regular expression")),
    "Regular expressions for URLs that skip the recording.",
  ),
  rules: key(v.array(ruleSchema), "Changes to requests and responses, in order."),
  scenarios: key(v.record(v.string(), scenario), "Other recordings and rules to lay over these, by name."),
  scenario: key(v.string(), "The scenario that clients start in."),
  plugins: key(v.array(path), "ES modules that export onRequest or onResponse."),

  match: key(v.picklist(["auto", "exact", "nearest"]), "How far a request may differ from the recorded one."),
  matching: key(matching, "What else to ignore or require when requests are compared."),
  collections: key(
    v.union([flag, v.array(collection)], "must be true, false or a list of collections"),
    "Whether lists and items are worked out for a client that leaves the recording. A list declares some.",
  ),
  sequence: key(v.picklist(["timeline", "order", "first", "last"]), "Which response a repeated request gets."),
  cache: key(
    v.picklist(["no-store", "recorded"]),
    "Whether nothing is cached, or responses keep their recorded caching headers. Unless given, browsers revalidate assets.",
  ),
  compress: key(flag, "Compress textual responses."),
  delay: key(
    v.union([milliseconds, v.literal("recorded")], 'must be milliseconds or "recorded"'),
    "Waits before each response: this many milliseconds, or as long as it took when recorded.",
  ),

  origin: key(serverUrl, "The recorded origin that direct requests stand for."),
  rewriteOrigins: key(flag, "Map recorded origins to local ones for every direct client, or for none."),
  cors: key(
    v.array(v.pipe(v.string(), v.regex(/^[\w+.-]+:\/\/[^/]+\/?$/, "must be an origin, such as https://app.test"))),
    "Origins beyond loopback that may call the server.",
  ),
  open: key(v.union([flag, serverUrl], "must be true or a URL"), "Launch a browser that is set up for the proxy."),
  browser: key(path, "What open starts: chrome, edge, firefox, or a program's path."),
  liveReload: key(flag, "Reload open pages when a local file, the config or a HAR changes."),
  badge: key(flag, "Count guesses and misses in the page. On with open or liveReload, unless deterministic."),
  inject: key(v.array(path), "Scripts to add at the top of pages."),
  clock: key(v.picklist(["real", "recorded"]), "Whether a page's Date starts at the time of recording."),
  deterministic: key(flag, "Start the page's clock at the time of recording, and seed its random sources."),

  proxy: key(serverUrl, "The live server that misses go to."),
  passthrough: key(flag, "Misses go to the host that they name."),
  insecure: key(flag, "Accept the live server's certificate unchecked."),
  proxyTimeout: key(
    wholeNumber(1, 2_000_000_000),
    "Milliseconds that a live server may stay silent. 60000 unless given.",
  ),
  upstreamProxy: key(
    v.pipe(
      v.string(),
      v.check(
        (url) => url === "none" || (/^(?:https?|socks5h?|pac\+(?:https?|file)):\/\//.test(url) && URL.canParse(url)),
        'must be "none", or a URL that starts with http://, https://, socks5://, pac+http:// or pac+file://',
      ),
    ),
    "The proxy that leads to live servers. The environment's unless given.",
  ),
  clientCertificates: key(v.array(clientCertificate), "Certificates to show to live servers."),
  record: key(path, "The HAR that live responses are added to, or with a slash at its end, the folder."),
  recordMode: key(v.picklist(["missing", "all"]), "Whether to ask the live server for what is missing, or for all."),
  maxAge: key(
    v.pipe(
      v.string("must be a time, such as 90s, 30m, 12h, 7d or 2w"),
      v.regex(/^\d+(?:\.\d+)?(?:ms|[smhdw])$/, "must be a time, such as 90s, 30m, 12h, 7d or 2w"),
    ),
    "Ask again for what was recorded longer ago than this, such as 7d.",
  ),
  prune: key(flag, "At a clean exit, drop the recorded entries that the run didn't use."),
  refresh: key(flag, "Ask again, once, for what the record file holds."),
  recordSkipStatus: key(
    v.array(
      v.union([
        wholeNumber(100, 599),
        v.pipe(v.string(), v.regex(/^[1-5]xx$/, 'must be a status, or a class such as "5xx"')),
      ]),
    ),
    'Statuses that are passed on but not kept. [429, "5xx"] unless given.',
  ),
  redact: key(v.union([flag, redaction], "must be false or an object"), "More to mask; false masks nothing."),

  caCert: key(path, "Your own CA's certificate, in PEM."),
  caKey: key(path, "Your own CA's private key, in PEM."),
  certificates: key(
    v.array(v.object({ host: v.string(), cert: path, key: path })),
    "Real certificates for some hosts.",
  ),
  tunnel: key(v.array(patternSchema), "Hosts that are left encrypted and passed on."),

  auth: key(v.pipe(v.string(), v.regex(/^[^:]*:.+$/, "must be user:password")), "Credentials asked of every client."),
  allowedHosts: key(names, "More names that direct requests may use for this server."),
  failOnMiss: key(flag, "Exit with 1 at the end if any request missed."),
});

export type Config = v.InferInput<typeof configSchema>;
