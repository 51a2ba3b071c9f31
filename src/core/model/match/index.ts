import { splitPath } from "../../messages/formats/json/json.js";
import { parsePathTemplate } from "../../messages/http/path-template.js";
import { Masker, type MaskOptions } from "../../messages/mask/masker.js";
import { present } from "../../util/data.js";
import type { Entry } from "../har/entry.js";
import { Chronicle } from "../timeline/chronicle.js";
import { NO_FACTS, type TimelineFacts } from "../timeline/facts.js";
import { Timeline } from "../timeline/timeline.js";
import { Catalog } from "./lookup/catalog.js";
import { Picker } from "./lookup/picker.js";
import { Matcher } from "./matcher.js";
import type { Parts } from "./parts.js";
import type { MatchingOptions } from "./request/matching-options.js";
import { RequestParser } from "./request/parser.js";
import { Credentials } from "./values/credentials.js";
import { FreshValues } from "./values/fresh-values.js";
import { Provenance, type ValueFacts } from "./values/provenance.js";

/** The last steps of the fields, and the steps of paths, that the config declares fresh. */
function declaredNamesIn({ fresh = [], paths = [] }: MatchingOptions): string[] {
  const names = [...fresh, ...present(paths.flatMap((path) => parsePathTemplate(path).names))];
  return names.map((name) => splitPath(name).at(-1) ?? name);
}

/**
 * All that takes a reading of a recording's responses. It is plain data, so it survives `structuredClone`. Each part is
 * undefined until a request has needed it.
 */
export interface Model {
  readonly timeline: TimelineFacts | undefined;
  readonly values: ValueFacts | undefined;
}

/** All that is known of some entries before any client has done anything. */
export class RecordingIndex {
  /** What a request means. */
  readonly parser: RequestParser;
  /** In which order things happened, and which of them were writes. */
  readonly timeline: Timeline;
  /** Which entry a request gets. */
  readonly matcher: Matcher;
  /** Which values the client made, and so may make anew. */
  readonly freshValues: FreshValues;
  readonly #parts: Parts;

  protected timelineFacts: TimelineFacts | undefined;

  /** `entries` are in the order of time. A `model` of these very entries, and these options, spares the reading. */
  constructor(entries: readonly Entry[], options: MatchingOptions, masks: MaskOptions, model?: Model) {
    this.timelineFacts = model?.timeline;
    const parser = new RequestParser(options);
    const chronicle = new Chronicle((entry) => parser.meaningOfEntry(entry), options);
    const timeline = new Timeline(chronicle, () => this.timelineFacts ?? NO_FACTS);
    const catalog = new Catalog(parser, timeline.timeOf, options.paths);
    const credentials = new Credentials(masks);
    const provenance = new Provenance(timeline, declaredNamesIn(options), (entry) =>
      options.ignoreBody?.length ? (parser.ofEntry(entry)[0]?.ignored ?? []) : [],
    );
    const picker = new Picker(parser, timeline, credentials, provenance);
    this.#parts = { options, parser, timeline, catalog, credentials, provenance, picker, masker: new Masker(masks) };
    this.parser = parser;
    this.timeline = timeline;
    this.matcher = new Matcher(this.#parts);
    this.freshValues = new FreshValues(this.#parts);
    for (const entry of entries) this.index(entry, []);
    if (model?.values) provenance.adopt(model.values);
  }

  get model(): Model {
    return { timeline: this.timelineFacts, values: this.#parts.provenance.facts };
  }

  /** Lets a miss be explained without a password that one of this page's forms sends. */
  protected notePage(html: string): void {
    this.#parts.masker.notePasswordInputs(html);
  }

  /** If it has the same time as the first that it replaces, it takes that one's place on the timeline. */
  protected index(entry: Entry, replaced: readonly Entry[]): void {
    const { catalog, timeline, credentials, provenance, parser } = this.#parts;
    timeline.chronicle.add(entry, replaced[0]?.startedAt === entry.startedAt ? replaced[0] : undefined);
    for (const part of [catalog, credentials, provenance, parser.churn]) part.add(entry);
    if (!replaced.length) return;
    catalog.remove(replaced);
    timeline.chronicle.remove(replaced);
  }
}
