import type { Settings } from "../config/settings.js";
import { closeHars } from "../har/collection.js";
import { type Entry, isUsable } from "../har/entry.js";
import { currentEntries, type HarFile } from "../har/file.js";
import { OriginMap } from "../rewrite/origin-map.js";
import { Rule, type RuleConfig } from "../rules/rule.js";
import { Recording } from "../sources/recording.js";
import { pageScripts } from "./page-scripts.js";
import type { Plugin } from "./plugins.js";
import { Seals } from "./seals.js";
import { needsOf, type Services, type Site } from "./site.js";
import { TextCache } from "./text-edits.js";

/** What is read from disk, at the start and at each reload. */
export interface Loaded {
  readonly settings: Settings;
  readonly files: readonly HarFile[];
  readonly plugins: readonly Plugin[];
}

/** A site, and the requests that are using it. Its files stay open until the last of them is done. */
class Lease {
  users = 0;

  constructor(
    readonly site: Site,
    readonly loaded: Loaded,
    private readonly onIdle: () => void,
  ) {}

  release(): void {
    if (--this.users === 0) this.onIdle();
  }
}

function same<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}

function recordingOptions({ matching, sequence, cache }: Recording["options"]): string {
  return JSON.stringify([matching, sequence, cache]);
}

/** Holds the current site, and swaps in the next. Positions and counts survive a change that doesn't concern them. */
export class SiteKeeper {
  #current: Lease;
  #retired: Lease[] = [];
  #configRules: readonly Rule[] = [];
  #addedRules: readonly Rule[] = [];

  constructor(
    private readonly services: Services,
    loaded: Loaded,
  ) {
    this.#current = this.#build(loaded, undefined);
    if (!services.recorder) return;
    services.recorder.file.events = {
      added: (entry, replaced) => this.#add(entry, replaced),
      reloaded: () => this.#swap(this.#build(this.loaded, undefined)),
    };
  }

  get site(): Site {
    return this.#current.site;
  }

  get loaded(): Loaded {
    return this.#current.loaded;
  }

  get addedRules(): RuleConfig[] {
    return this.#addedRules.map((rule) => rule.config);
  }

  set addedRules(configs: readonly RuleConfig[]) {
    this.#addedRules = configs.map((config) => new Rule(config));
    const rules = [...this.#configRules, ...this.#addedRules];
    this.#swap(
      this.#leaseFor({ ...this.site, rules, ...needsOf(this.site.settings, rules, this.site.plugins) }, this.loaded),
    );
  }

  lease(): Lease {
    this.#current.users++;
    return this.#current;
  }

  /** Throws, and changes nothing, if the new state can't be used. */
  update(loaded: Loaded): void {
    const { recording } = this.site;
    const isSame =
      same(loaded.files, this.loaded.files) &&
      recordingOptions(loaded.settings) === recordingOptions(recording.options);
    this.#swap(this.#build(loaded, isSame ? recording : undefined));
  }

  close(): Promise<void> {
    return closeHars([...new Set([this.#current, ...this.#retired.splice(0)].flatMap((lease) => lease.loaded.files))]);
  }

  #build(loaded: Loaded, kept: Recording | undefined): Lease {
    const { settings, files, plugins } = loaded;
    const recording =
      kept ?? new Recording(files.flatMap(currentEntries).concat(this.services.recorder?.file.entries ?? []), settings);
    const scripts = pageScripts(settings, recording.entries);
    if (JSON.stringify(settings.rules) !== JSON.stringify(this.#configRules.map((rule) => rule.config))) {
      this.#configRules = settings.rules.map((config) => new Rule(config));
    }
    const rules = [...this.#configRules, ...this.#addedRules];
    const origins = new OriginMap(recording.entries, settings.origin, settings.proxy);
    const caches = { texts: new TextCache(), seals: new Seals() };
    return this.#leaseFor(
      {
        ...this.services,
        settings,
        recording,
        origins,
        rules,
        plugins,
        scripts,
        ...caches,
        ...needsOf(settings, rules, plugins),
      },
      loaded,
    );
  }

  #leaseFor(site: Site, loaded: Loaded): Lease {
    return new Lease(site, loaded, () => this.#retired.length && this.#closeUnused());
  }

  #add(entry: Entry, replaced: readonly Entry[]): void {
    this.site.recording.add(entry, replaced);
    this.site.origins.add(entry.address, isUsable(entry) && !entry.redirect);
  }

  #swap(next: Lease): void {
    this.#retired.push(this.#current);
    this.#current = next;
    this.#closeUnused();
  }

  #closeUnused(): void {
    const idle = this.#retired.filter((lease) => !lease.users);
    this.#retired = this.#retired.filter((lease) => lease.users);
    const inUse = [this.#current, ...this.#retired].flatMap((lease) => lease.loaded.files);
    closeHars([...new Set(idle.flatMap((lease) => lease.loaded.files))], inUse).catch(() => {});
  }
}
