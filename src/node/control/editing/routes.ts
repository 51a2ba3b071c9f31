import express, { type Router } from "express";
import { searchBodies } from "../../../core/model/archive/body-search.js";
import { dataOf, textOf } from "../../../core/util/data.js";
import { UsageError } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import type { SearchResult } from "../../../core/util/listings.js";
import { escapeRegex } from "../../../core/util/text.js";
import type { Controls } from "../controls.js";
import { UserChanges } from "./changes.js";
import { draftOf, targetOf } from "./target.js";

/** The routes for finding a response and changing it. Only with `canSave` may they write a file. */
export function editingRoutes(controls: Controls, canSave: boolean): Router {
  const router = express.Router();
  // A saved body may be a whole bundle, with each quote escaped.
  const readJson = express.json({
    type: () => true,
    limit: canSave ? 2 * LIMITS.rewrittenBodyBytes : LIMITS.controlBodyBytes,
  });
  const changes = new UserChanges(controls, canSave);
  router.get("/search", async (request, response) => {
    const text = textOf(request.query.q);
    if (!text) throw new UsageError("Say what to search for, as in /__replay/search?q=cart.");
    const results: SearchResult[] = [];
    const { entries } = controls.snapshots.current.archive;
    for await (const result of searchBodies(entries, new RegExp(escapeRegex(text), "gi"), () => response.closed))
      if (results.push(result) === LIMITS.searchResults) break;
    response.json(results);
  });
  router.get("/draft", async (request, response) => {
    const { bytes: _, ...draft } = await draftOf(controls.snapshots.current, await targetOf(controls, request.query));
    response.json(draft);
  });
  router.get("/changes", async (_request, response) => response.json(await changes.list()));
  router.post("/changes/save", readJson, async (request, response) =>
    response.json(await changes.save(dataOf(request.body))),
  );
  router.post("/changes/undo", readJson, async (request, response) => {
    await changes.undo(textOf(dataOf(request.body).id));
    response.json({ ok: true });
  });
  router.post("/changes/redo", readJson, async (request, response) => {
    await changes.redo(textOf(dataOf(request.body).id));
    response.json({ ok: true });
  });
  return router;
}
