import type { Masker } from "../../messages/mask/masker.js";
import type { Timeline } from "../timeline/timeline.js";
import type { Catalog } from "./lookup/catalog.js";
import type { Picker } from "./lookup/picker.js";
import type { MatchingOptions } from "./request/matching-options.js";
import type { RequestParser } from "./request/parser.js";
import type { Credentials } from "./values/credentials.js";
import type { Provenance } from "./values/provenance.js";

/** What the functions of this folder work with. Nothing outside it sees these. */
export interface Parts {
  readonly options: MatchingOptions;
  readonly parser: RequestParser;
  readonly timeline: Timeline;
  readonly catalog: Catalog;
  readonly credentials: Credentials;
  readonly provenance: Provenance;
  readonly picker: Picker;
  /** Keeps secrets out of explanations. */
  readonly masker: Masker;
}
