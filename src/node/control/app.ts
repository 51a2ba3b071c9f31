import { pipeline } from "node:stream/promises";
import express, {
  type Express,
  type NextFunction,
  type Request,
  type RequestHandler,
  type Response,
  type Router,
} from "express";
import { checkRules } from "../../core/config/added-rules.js";
import { digest } from "../../core/messages/formats/fields.js";
import { type RequestHeaders, SESSION_HEADER } from "../../core/messages/http/request.js";
import { alwaysMasking } from "../../core/messages/mask/masker.js";
import { entryNamed } from "../../core/model/har/entry-named.js";
import { listCollections } from "../../core/replay/derive/describe.js";
import type { Playback } from "../../core/replay/playback.js";
import { dataOf, numberOf, textOf } from "../../core/util/data.js";
import { messageOf, UsageError } from "../../core/util/errors.js";
import { LIMITS } from "../../core/util/limits.js";
import type { ScenarioListing } from "../../core/util/listings.js";
import { packageFile } from "../util/package.js";
import type { Controls } from "./controls.js";
import { editingRoutes } from "./editing/routes.js";
import { listEntries } from "./entries.js";
import { type LoggedExchange, listExchange } from "./exchange.js";
import { journalAsHar } from "./journal-har.js";
import { resend } from "./resend.js";
import { statusOf } from "./status.js";
import { listSteps } from "./steps.js";
import { detailOf } from "./views.js";

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'";
/** A client that is this far behind is cut off, and catches up when it connects again. */
const EVENT_BACKLOG_BYTES = 8 * 1024 * 1024;

function streamEvents({ journal }: Controls, response: Response): void {
  response.type("text/event-stream").write("retry: 1000\n\n");
  function send(exchange?: LoggedExchange): void {
    if (response.writableLength > EVENT_BACKLOG_BYTES) {
      journal.listeners.delete(send);
      response.end();
    } else
      response.write(exchange ? `data: ${JSON.stringify(listExchange(exchange))}\n\n` : "event: reset\ndata: {}\n\n");
  }
  journal.listeners.add(send);
  response.on("close", () => journal.listeners.delete(send));
}

function routes(controls: Controls): Router {
  const { journal, snapshots } = controls;
  const router = express.Router();
  const readJson = express.json({ type: () => true, limit: LIMITS.controlBodyBytes });
  const playbackFor = ({ headers }: Request): Playback => snapshots.seenBy(headers as RequestHeaders);
  const scenarioFor = ({ headers }: Request): ScenarioListing => ({
    name: snapshots.scenarioOf(headers as RequestHeaders),
    names: Object.keys(snapshots.current.settings.scenarios),
  });
  router.get("/health", (_request, response) => response.json({ ok: true }));
  router.get("/requests", ({ query }, response) => {
    const known = Object.keys(journal.totals);
    const wanted = query.source === undefined ? known : String(query.source).split(",");
    if (!wanted.every((source) => known.includes(source)))
      throw new UsageError(`"source" takes one or more of these, with commas between them: ${known.join(", ")}.`);
    response.json(
      journal
        .all()
        .filter(({ source }) => wanted.includes(source))
        .map(listExchange),
    );
  });
  router.get("/status", (_request, response) => response.json(statusOf(controls)));
  function exchangeFor({ params }: Request): LoggedExchange {
    const exchange = journal.get(Number(params.id));
    if (exchange) return exchange;
    throw Object.assign(new Error("There is no such request, or it is no longer in the journal."), { status: 404 });
  }
  router.get("/requests/:id", async (request, response) =>
    response.json(await detailOf(exchangeFor(request), snapshots.current)),
  );
  router.post("/requests/:id/resend", readJson, async (request, response) =>
    response.json(await detailOf(await resend(controls, exchangeFor(request), request.body), snapshots.current)),
  );
  router.get("/unused", (_request, response) => response.json(snapshots.unused));
  router.get("/events", (_request, response) => streamEvents(controls, response));
  router.get("/entries", (request, response) => response.json(listEntries(playbackFor(request))));
  router.get("/har", (_request, response) =>
    pipeline(
      journalAsHar(journal.all(), alwaysMasking(snapshots.current.settings.redact, controls.maskKey)),
      response.attachment("server-replay.har").type("json"),
    ),
  );
  router.get("/rules", (_request, response) => response.json(snapshots.addedRules));
  router.put("/rules", readJson, (request, response) => {
    const rules = checkRules(request.body);
    if (rules.some((rule) => rule.forward))
      throw new UsageError('Rules that are set here can\'t have "forward". Put that one in the config.');
    snapshots.addedRules = rules;
    controls.liveReload.announce();
    response.json(snapshots.addedRules);
  });
  router.get("/steps", async (request, response) => {
    await playbackFor(request).archive.study();
    response.json(listSteps(playbackFor(request), request.get(SESSION_HEADER)));
  });
  router.get("/collections", async (request, response) => {
    const { archive, sessions } = playbackFor(request);
    response.json(
      await listCollections(archive.areas, archive.conceal, sessions.changesOf(request.get(SESSION_HEADER))),
    );
  });
  router.get("/held", (_request, response) => response.json(controls.held()));
  router.post("/release", readJson, (request, response) =>
    response.json({ released: controls.release(dataOf(request.body).name) }),
  );
  router.post("/send", readJson, (request, response) =>
    response.json({ sent: controls.send(request.body, request.get(SESSION_HEADER)) }),
  );
  router.post("/seek", readJson, (request, response) => {
    const { archive, sessions } = playbackFor(request);
    sessions.seek(entryNamed(archive.entries, dataOf(request.body).entry), request.get(SESSION_HEADER));
    response.json({ ok: true });
  });
  router.get("/scenario", (request, response) => response.json(scenarioFor(request)));
  router.put("/scenario", readJson, (request, response) => {
    controls.setScenario(dataOf(request.body).name, request.get(SESSION_HEADER));
    response.json(scenarioFor(request));
  });
  router.get("/verify", (_request, response) => response.json(controls.verify()));
  router.post("/reset", (request, response) => {
    controls.reset(request.get(SESSION_HEADER));
    response.json({ ok: true });
  });
  router.get("/ca.pem", async (_request, response) =>
    response.type("application/x-pem-file").send((await controls.certificates.authority()).certPem),
  );
  return router;
}

/** An `EventSource` and a link can't send a header, so a GET may have the token in its query. */
function requireToken(token: string): RequestHandler {
  const isRight = (given: unknown): boolean => digest(textOf(given)) === digest(token);
  return (request, response, next) => {
    if (isRight(request.get("x-server-replay-token")) || (request.method === "GET" && isRight(request.query.token)))
      next();
    else
      response.status(403).json({ error: 'This needs the token. Open the link that the terminal shows after "Edit".' });
  };
}

/** With a `token`, it is the inspector that can write files. */
export function createApp(controls: Controls, token?: string): Express {
  const app = express().disable("x-powered-by").disable("etag");
  app.use((_request, response, next) => {
    response.set({
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
      "content-security-policy": POLICY,
    });
    next();
  });
  app.use("/__replay", express.static(packageFile("dist", "browser", "inspector"), { cacheControl: false }));
  if (token) app.use(requireToken(token));
  app.use("/__replay", routes(controls), editingRoutes(controls, token !== undefined));
  app.use((request, response) =>
    response.status(404).json({ error: `There is no control route ${request.method} ${request.path}.` }),
  );
  return app.use((error: unknown, _request: Request, response: Response, _next: NextFunction) => {
    if (response.headersSent) response.destroy();
    else
      response
        .status(error instanceof UsageError ? 400 : (numberOf(dataOf(error).status) ?? 500))
        .json({ error: messageOf(error) });
  });
}
