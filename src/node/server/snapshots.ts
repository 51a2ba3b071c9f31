import { Rule, type RuleConfig } from "../../core/config/rules/rule.js";
import type { Usable } from "../../core/config/rules/usable.js";
import { type Wait, Waits } from "../../core/config/rules/waits.js";
import { checkScenario } from "../../core/config/settings.js";
import { originOf } from "../../core/messages/http/address.js";
import { type RequestHeaders, SCENARIO_HEADER, SESSION_HEADER } from "../../core/messages/http/request.js";
import { Archive, type ArchiveOptions } from "../../core/model/archive/archive.js";
import { type Entry, isUsable } from "../../core/model/har/entry.js";
import { createPipeline } from "../../core/pipeline/pipeline.js";
import { OriginMap } from "../../core/pipeline/rewrite/origin-map.js";
import { pageScripts } from "../../core/pipeline/rewrite/page-scripts.js";
import { type Playback, startPlayback } from "../../core/replay/playback.js";
import { closeHars } from "../har/read/collection.js";
import { currentEntries } from "../har/read/file.js";
import { Overlay } from "../overlay/overlay.js";
import { hostFor } from "./host/host.js";
import { readInjected } from "./load.js";
import { layered, layeredRules, ScenarioChoices } from "./scenarios.js";
import type { Loaded, Services, Snapshot } from "./snapshot.js";

/** A snapshot, and the requests that are using it. Its files stay open until the last of them is done. */
class Lease {
  users = 0;

  constructor(
    readonly snapshot: Snapshot,
    private readonly onIdle: () => void,
  ) {}

  release(): void {
    if (--this.users === 0) this.onIdle();
  }
}

interface Layer extends Playback {
  readonly rules: readonly Rule[];
}

function same<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}

function archiveOptions({ matching, sequence, cache, redact, collections }: ArchiveOptions): string {
  return JSON.stringify([matching, sequence, cache, redact, collections]);
}

/** Holds the current snapshot, and swaps in the next. Positions and counts survive a change that doesn't concern them. */
export class Snapshots {
  #lease: Lease;
  #retired: Lease[] = [];
  #configRules: readonly Rule[] = [];
  #addedRules: readonly Rule[] = [];
  readonly waits = new Waits((wait) => this.#isInForce(wait));
  readonly choices = new ScenarioChoices();
  /** What each scenario has of its own. Like its snapshot, that is made when a client first enters it. */
  readonly #layers = new Map<string, Layer>();
  readonly #inScenarios = new Map<string, Snapshot>();

  constructor(
    private readonly services: Services,
    loaded: Loaded,
  ) {
    this.#lease = this.#build(loaded, undefined);
    if (!services.recorder) return;
    services.recorder.file.events = {
      added: (entry, replaced) => this.#add(entry, replaced),
      reloaded: () => this.#swap(this.#build(this.current, undefined)),
    };
  }

  get current(): Snapshot {
    return this.#lease.snapshot;
  }

  /** The current one, and those of the scenarios that have been entered. */
  get all(): Snapshot[] {
    return [this.current, ...[...this.#layers.keys()].map((name) => this.#inScenario(name))];
  }

  /** Each once, though several scenarios have it. */
  get rules(): Rule[] {
    return [...new Set(this.all.flatMap(({ rules }) => rules))];
  }

  get playbacks(): Playback[] {
    return [...new Map([this.current, ...this.#layers.values()].map((one) => [one.archive, one])).values()];
  }

  /** What a client with these headers is served from. Throws if they name a scenario that there isn't. */
  seenBy(headers: RequestHeaders = {}): Snapshot {
    const name = this.scenarioOf(headers);
    return name === null ? this.current : this.#inScenario(name);
  }

  scenarioOf(headers: RequestHeaders): string | null {
    const { settings } = this.current;
    const named = headers[SCENARIO_HEADER];
    if (named) checkScenario(named, settings);
    return named || this.choices.of(headers[SESSION_HEADER], settings);
  }

  get addedRules(): RuleConfig[] {
    return this.#addedRules.map((rule) => rule.config);
  }

  set addedRules(configs: readonly RuleConfig[]) {
    this.#addedRules = configs.map((config) => new Rule(config, this.waits, true));
    this.#swap(this.#leaseFor(this.current));
  }

  lease(): Lease {
    this.#lease.users++;
    return this.#lease;
  }

  /** Throws, and changes nothing, if the new state can't be used. */
  update(loaded: Loaded): void {
    const { archive, files, baseFiles, settings } = this.current;
    const isSame =
      same(loaded.baseFiles, baseFiles) && archiveOptions(loaded.settings) === archiveOptions(archive.options);
    const used = new Set(this.#edits.filter(({ isUsed }) => isUsed).map(({ label }) => label));
    const next = this.#build(loaded, isSame ? this.current : undefined);
    this.#release();
    if (!same(loaded.files, files) || JSON.stringify(loaded.settings.scenarios) !== JSON.stringify(settings.scenarios))
      this.#layers.clear();
    this.#swap(next);
    for (const edit of this.#edits) edit.isUsed ||= used.has(edit.label);
  }

  /** The mappings, replacements and rules that have not applied to any request. */
  get unused(): string[] {
    return this.#edits.flatMap(({ isUsed, label }) => (isUsed ? [] : label));
  }

  close(): Promise<void> {
    this.waits.reset();
    this.#release();
    return closeHars([...new Set([this.#lease, ...this.#retired.splice(0)].flatMap((lease) => lease.snapshot.files))]);
  }

  get #edits(): Usable[] {
    const { mappings, replacements } = this.current.settings;
    return [...mappings, ...replacements, ...this.rules];
  }

  #isInForce({ request, rule }: Wait): boolean {
    const named = request.headers[SCENARIO_HEADER];
    if (named && !Object.hasOwn(this.current.settings.scenarios, named)) return false;
    return this.seenBy(request.headers).rules.some(({ key }) => key === rule);
  }

  #release(): void {
    for (const { sessions } of this.playbacks) sessions.release();
  }

  #inScenario(name: string): Snapshot {
    return this.#inScenarios.getOrInsertComputed(name, () => {
      const base = this.current;
      const { settings } = base;
      const { archive, sessions, rules } = this.#layers.getOrInsertComputed(name, (): Layer => {
        const over = base.scenarioFiles.get(name)?.flatMap(currentEntries) ?? [];
        const { archive, sessions } = over.length
          ? this.#playbackOf(layered(base.archive.entries, over, settings, this.services.maskKey), settings)
          : base;
        const rules = (settings.scenarios[name]?.rules ?? []).map((config) => new Rule(config, this.waits));
        return { archive, sessions, rules };
      });
      const origins =
        archive === base.archive
          ? base.origins
          : new OriginMap(archive.entries, base.origins.main && originOf(base.origins.main), settings.proxy);
      return this.#snapshotOf({ ...base, archive, sessions, origins }, layeredRules(this.#configRules, rules));
    });
  }

  #playbackOf(entries: readonly Entry[], options: ArchiveOptions): Playback {
    return startPlayback(new Archive(entries, options, this.services), this.services.notify);
  }

  #build(loaded: Loaded, kept: Playback | undefined): Lease {
    const { settings, baseFiles } = loaded;
    const recorded = this.services.recorder?.file.entries ?? [];
    const { archive, sessions } =
      kept ?? this.#playbackOf(baseFiles.flatMap(currentEntries).concat(recorded), settings);
    const scripts = pageScripts(settings, archive.entries, settings.inject.map(readInjected));
    if (JSON.stringify(settings.rules) !== JSON.stringify(this.#configRules.map((rule) => rule.config))) {
      this.#configRules = settings.rules.map((config) => new Rule(config, this.waits));
    }
    const origins = new OriginMap(archive.entries, settings.origin, settings.proxy);
    return this.#leaseFor({ ...loaded, archive, sessions, origins, scripts });
  }

  #snapshotOf(state: Omit<Snapshot, "rules" | "overlay" | "pipeline">, rules: readonly Rule[]): Snapshot {
    const parts = { ...state, rules: [...rules, ...this.#addedRules] };
    const overlay = new Overlay(state.settings, state.archive);
    const host = hostFor(this.services, state, overlay);
    return { ...parts, overlay, pipeline: createPipeline({ ...this.services, ...parts, host }) };
  }

  #leaseFor(state: Omit<Snapshot, "rules" | "overlay" | "pipeline">): Lease {
    return new Lease(this.#snapshotOf(state, this.#configRules), () => this.#retired.length && this.#closeUnused());
  }

  #add(entry: Entry, replaced: readonly Entry[]): void {
    for (const { archive } of this.playbacks) archive.add(entry, replaced);
    for (const { origins } of this.all) origins.add(entry.address, isUsable(entry) && !entry.redirect);
  }

  #swap(next: Lease): void {
    if (next.snapshot.archive !== this.current.archive) {
      this.#release();
      this.#layers.clear();
    }
    this.#inScenarios.clear();
    this.#retired.push(this.#lease);
    this.#lease = next;
    this.waits.review();
    this.#closeUnused();
  }

  #closeUnused(): void {
    const idle = this.#retired.filter((lease) => !lease.users);
    this.#retired = this.#retired.filter((lease) => lease.users);
    const inUse = [this.#lease, ...this.#retired].flatMap((lease) => lease.snapshot.files);
    closeHars([...new Set(idle.flatMap((lease) => lease.snapshot.files))], inUse).catch(() => {});
  }
}
