import { type Entry, isUsable } from "../har/entry.js";
import { closeHars } from "../har/read/collection.js";
import { currentEntries } from "../har/read/file.js";
import { createPipeline } from "../pipeline/pipeline.js";
import { Archive, type ArchiveOptions } from "../replay/archive.js";
import { OriginMap } from "../rewrite/origin-map.js";
import { pageScripts } from "../rewrite/page-scripts.js";
import { Rule, type RuleConfig } from "../rules/rule.js";
import type { Usable } from "../rules/usable.js";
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

function same<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}

function editsOf({ settings, rules }: Snapshot): Usable[] {
  return [...settings.mappings, ...settings.replacements, ...rules];
}

function archiveOptions({ matching, sequence, cache, redact }: ArchiveOptions): string {
  return JSON.stringify([matching, sequence, cache, redact]);
}

/** Holds the current snapshot, and swaps in the next. Positions and counts survive a change that doesn't concern them. */
export class Snapshots {
  #lease: Lease;
  #retired: Lease[] = [];
  #configRules: readonly Rule[] = [];
  #addedRules: readonly Rule[] = [];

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

  get addedRules(): RuleConfig[] {
    return this.#addedRules.map((rule) => rule.config);
  }

  set addedRules(configs: readonly RuleConfig[]) {
    this.#addedRules = configs.map((config) => new Rule(config));
    this.#swap(this.#leaseFor(this.current));
  }

  lease(): Lease {
    this.#lease.users++;
    return this.#lease;
  }

  /** Throws, and changes nothing, if the new state can't be used. */
  update(loaded: Loaded): void {
    const { archive, files } = this.current;
    const isSame = same(loaded.files, files) && archiveOptions(loaded.settings) === archiveOptions(archive.options);
    const used = new Set(
      editsOf(this.current)
        .filter(({ isUsed }) => isUsed)
        .map(({ label }) => label),
    );
    this.#swap(this.#build(loaded, isSame ? archive : undefined));
    for (const edit of editsOf(this.current)) edit.isUsed ||= used.has(edit.label);
    archive.sessions.release();
  }

  /** The mappings, replacements and rules that have not applied to any request. */
  get unused(): string[] {
    return editsOf(this.current).flatMap(({ isUsed, label }) => (isUsed ? [] : label));
  }

  close(): Promise<void> {
    this.current.archive.sessions.release();
    return closeHars([...new Set([this.#lease, ...this.#retired.splice(0)].flatMap((lease) => lease.snapshot.files))]);
  }

  #build({ settings, files, plugins, storage }: Loaded, kept: Archive | undefined): Lease {
    const archive =
      kept ??
      new Archive(
        files.flatMap(currentEntries).concat(this.services.recorder?.file.entries ?? []),
        settings,
        this.services,
      );
    const scripts = pageScripts(settings, archive.entries);
    if (JSON.stringify(settings.rules) !== JSON.stringify(this.#configRules.map((rule) => rule.config))) {
      this.#configRules = settings.rules.map((config) => new Rule(config));
    }
    const origins = new OriginMap(archive.entries, settings.origin, settings.proxy);
    return this.#leaseFor({ settings, files, plugins, storage, archive, origins, scripts });
  }

  #leaseFor(state: Omit<Snapshot, "rules" | "pipeline">): Lease {
    const parts = { ...state, rules: [...this.#configRules, ...this.#addedRules] };
    const pipeline = createPipeline({ ...this.services, ...parts });
    return new Lease({ ...parts, pipeline }, () => this.#retired.length && this.#closeUnused());
  }

  #add(entry: Entry, replaced: readonly Entry[]): void {
    this.current.archive.add(entry, replaced);
    this.current.origins.add(entry.address, isUsable(entry) && !entry.redirect);
  }

  #swap(next: Lease): void {
    const { archive } = this.current;
    if (next.snapshot.archive !== archive) archive.sessions.release();
    this.#retired.push(this.#lease);
    this.#lease = next;
    this.#closeUnused();
  }

  #closeUnused(): void {
    const idle = this.#retired.filter((lease) => !lease.users);
    this.#retired = this.#retired.filter((lease) => lease.users);
    const inUse = [this.#lease, ...this.#retired].flatMap((lease) => lease.snapshot.files);
    closeHars([...new Set(idle.flatMap((lease) => lease.snapshot.files))], inUse).catch(() => {});
  }
}
