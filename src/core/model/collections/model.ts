// What is learnt of a back end. Nothing here changes once it has been learnt.

import type { Json } from "../../messages/formats/json/tree.js";
import type { Headers } from "../../messages/http/headers.js";
import type { Entry } from "../har/entry.js";
import type { Affixes, Call, Route } from "./call.js";
import type { Item } from "./fields.js";
import type { Formulas } from "./formula.js";
import type { ListRule } from "./list-rule.js";
import type { Paging } from "./paging.js";
import type { Shape } from "./shape.js";
import type { Sightings } from "./sightings.js";

/** A recorded request with its response. */
export interface Exchange {
  readonly entry: Entry;
  readonly call: Call;
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
  readonly body: Json | undefined;
  readonly time: number;
  readonly end: number;
  /** An unknown POST may do either. */
  readonly mayRead: boolean;
  readonly mayWrite: boolean;
}

/** A response that another can be made from, and the place in its body that holds the item or the list. */
export interface Template {
  readonly exchange: Exchange;
  readonly path: readonly string[];
}

/** The responses of a list that have the same values in the parameters which choose nothing, and so have one shape. */
export interface ListForm {
  readonly templates: readonly Template[];
  readonly shape: Shape;
}

export interface ListEndpoint {
  readonly route: Route;
  readonly rule: ListRule;
  /** Other ways of paging that fit the recording as well. */
  readonly rivals: readonly Paging[];
  readonly formulas: Formulas;
  readonly forms: ReadonlyMap<string, ListForm>;
  /** For each filter that was recorded with a total, how many of its items were never shown. */
  readonly unseen: ReadonlyMap<string, number>;
  /** The filters of which the recording has every item. The empty one stands for the whole collection. */
  readonly complete: ReadonlySet<string>;
  /** The recorded pages that came after items which were never shown. They can't be worked out again. */
  readonly afterGap: ReadonlySet<Entry>;
}

/** Which parameter names the item, and by which of its fields. */
export interface Locator extends Affixes {
  readonly param: string;
  readonly field: string;
}

/** What a write does to a field without being sent a value for it. */
export type SideEffect =
  | { readonly kind: "set"; readonly source: string }
  /** A text that has the item's key in it, as its own URL does. */
  | { readonly kind: "keyed"; readonly source: string; readonly key: string }
  | { readonly kind: "add"; readonly amount: number }
  | { readonly kind: "toggle" | "now" | "unique" };

export interface ItemEndpoint {
  readonly kind: "read" | "create" | "update" | "delete";
  readonly route: Route;
  readonly locator: Locator | undefined;
  /** The parameters with no known meaning. Each must be as it was recorded. */
  readonly fixed: ReadonlyMap<string, string>;
  /** For each name that was sent, its field; undefined if it went nowhere. */
  readonly mapping: ReadonlyMap<string, string | undefined>;
  /** What stands before a field's name among the values that are sent, as `variables.input.` does. */
  readonly prefix: string | undefined;
  /** Whether the API stores a field that it has never been seen to have. */
  readonly keepsAnything: boolean;
  /** Whether the item is just what is sent, so that it lacks any other field. */
  readonly replaces: boolean;
  readonly effects: ReadonlyMap<string, SideEffect>;
  /** `key` is that of the item which it was about. It has no `path` if it doesn't hold that item. */
  readonly template: { readonly exchange: Exchange; readonly key: string; readonly path: Template["path"] | undefined };
  /** Undefined if the response doesn't hold the item. */
  readonly shape: Shape | undefined;
  /** Set if it was never recorded: the status that it gets. */
  readonly assumed?: number;
}

export interface RecordedWrite {
  readonly exchange: Exchange;
  readonly key: string;
  /** Undefined for a delete. A value that is undefined is a field that went. */
  readonly changes: ReadonlyMap<string, string | undefined> | undefined;
}

export interface Collection {
  /** Its first list, or its one URL. */
  readonly name: string;
  /** Undefined for a collection of one. */
  readonly keyField: string | undefined;
  /** As they were before any recorded write. */
  readonly items: ReadonlyMap<string, Item>;
  readonly sightings: Sightings;
  readonly writes: readonly RecordedWrite[];
  readonly lists: readonly ListEndpoint[];
  /** The entries that list it, whether or not a rule explains them. */
  readonly listings: ReadonlySet<Entry>;
  readonly endpoints: readonly ItemEndpoint[];
  /** What the API said when it had no such item. */
  readonly missing: readonly { readonly exchange: Exchange; readonly key: string }[];
  /** The hypotheses that are not used, each with the reason. */
  readonly refused: readonly string[];
}
