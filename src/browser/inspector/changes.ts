import type { ChangesListing } from "../../core/util/listings.js";
import { call, tryCall } from "./api.js";
import { byId, element, span } from "./dom.js";

let shown = "";

function button(label: string, done: string, route: string, body?: unknown): HTMLElement {
  async function onclick({ detail }: MouseEvent): Promise<void> {
    // By a double click's second half, the next row has slid under the pointer.
    if (detail > 1) return;
    byId("status").textContent = await call(route, "POST", body).then(
      () => done,
      (error: Error) => error.message,
    );
    await loadChanges();
    for (const editor of document.querySelectorAll(".editor[open]")) editor.dispatchEvent(new Event("stale"));
  }
  return element("button", { type: "button", onclick }, label);
}

/** Lists the changes that are in force, each with a button that takes it back. */
export async function loadChanges(): Promise<void> {
  const listing = await tryCall<ChangesListing>("changes");
  if (!listing || JSON.stringify(listing) === shown) return;
  if (shown && listing.changes.length > JSON.parse(shown).changes.length) byId("status").textContent = "";
  shown = JSON.stringify(listing);
  const { changes, canSave, removed } = listing;
  const rows = changes.map(({ id, kind, what }) =>
    element(
      "li",
      {},
      span(`badge ${kind}`, kind === "rule" ? "not saved" : "saved"),
      span("what", what),
      (canSave || kind === "rule") && button("Undo", "The response is as it was.", "changes/undo", { id }),
    ),
  );
  for (const { id, kind, what } of removed.filter((one) => canSave || one.kind === "rule"))
    rows.push(
      element(
        "li",
        {},
        span("what faint", `Removed ${kind === "rule" ? "the unsaved change to " : ""}${what}`),
        button("Put it back", "", "changes/redo", { id }),
      ),
    );
  byId("changes").hidden = !rows.length;
  byId("changes").replaceChildren(...rows);
}
