import type { CollectionListing, CollectionsListing } from "../../core/util/listings.js";
import { tryCall } from "./api.js";
import { byId, element, span } from "./dom.js";

const refusal = (why: string): HTMLElement => element("li", {}, span("badge nearest", "refused"), ` ${why}`);

function collectionView({ host, name, key, items, isChanged, learnt, refused }: CollectionListing): HTMLElement {
  const size = key === null ? "one object" : `${items} ${items === 1 ? "item" : "items"} with the key ${key}`;
  return element(
    "article",
    {},
    element("h2", {}, name, span("faint", ` on ${host}, ${size} `), isChanged && span("badge derived", "changed")),
    element("ul", {}, ...learnt.map((fact) => element("li", {}, fact)), ...refused.map(refusal)),
  );
}

/** Shows what was learnt of the recording's back end, and what was refused. */
export async function loadCollections(): Promise<void> {
  const listing = await tryCall<CollectionsListing>("collections");
  if (!listing) return;
  const others = listing.refused.map(({ host, why }) => refusal(`On ${host}, ${why}`));
  const none = "This recording has no collection. To get one, record a JSON list and open one of its items.";
  const shown = element(
    "div",
    {},
    ...listing.collections.map(collectionView),
    !listing.collections.length && element("p", { className: "empty" }, none),
    others.length > 0 && element("article", {}, element("h2", {}, "Other lists"), element("ul", {}, ...others)),
  );
  if (shown.textContent !== byId("collections").textContent) byId("collections").replaceChildren(shown);
}
