import type { When } from "../../../core/config/rules/condition.js";
import { urlPatternFor } from "../../../core/config/rules/condition-for.js";
import { typeOfFile } from "../../../core/messages/formats/file-types.js";
import { parsePairs } from "../../../core/messages/formats/form.js";
import { isAssetType } from "../../../core/messages/formats/media-type.js";
import { parseAddress, urlOf } from "../../../core/messages/http/address.js";
import type { BareRequest } from "../../../core/messages/http/request.js";
import { NO_BYTES } from "../../../core/messages/http/request.js";
import { mayHaveMask } from "../../../core/messages/mask/mask.js";
import { alwaysMasking, type Masker, type MaskOptions } from "../../../core/messages/mask/masker.js";
import { callsOf } from "../../../core/model/har/batch-calls.js";
import { askingOf, type Entry, gradeOf, isUsable } from "../../../core/model/har/entry.js";
import type { RequestParser } from "../../../core/model/match/request/parser.js";
import { once } from "../../../core/util/lazy.js";
import { type MappingConfig, pathFrom } from "../../config/edit.js";
import { conditionToStore, type FileSubject, narrowed } from "../entry-condition.js";
import { exactSteps, mappedSteps, tagOf, withTag } from "./file-names.js";

/** Where a response goes in the overrides folder. */
export interface Plan<T extends FileSubject> {
  /** The requests that it serves. The first is the one whose response to write. */
  readonly subjects: readonly [T, ...T[]];
  /** The folders and the file's name. */
  readonly steps: readonly string[];
  /** Whether the path serves these requests by itself. Otherwise the file needs the mapping. */
  readonly isByPath: boolean;
  mapping(): { readonly match: { regex: string }; readonly when: When };
}

const MOST_RIVALS = 500;

/** Stands for a step of a path that has a secret in it: in a file's name, and until it becomes a pattern. */
const SECRET_STEP = "__secret__";

function withoutSecrets({ address, headers }: FileSubject, masker: Masker): string {
  const masked = parseAddress(masker.url(urlOf({ ...address, search: "" }), headers))?.path.split("/") ?? [];
  return address.path
    .split("/")
    .map((step, index) => (step !== masked[index] && mayHaveMask(masked[index] ?? "") ? SECRET_STEP : step))
    .join("/");
}

function meaningOf({ query, body, ...rest }: When): string {
  return JSON.stringify([rest, ...[query, body].map((fields) => Object.entries(fields ?? {}).sort())]);
}

/** A request without the parameters that change by themselves. */
export function withoutNoisyQuery<T extends BareRequest>(request: T, parser: RequestParser, recordedAt?: number): T {
  const { address } = request;
  const noise = address.search ? parser.noiseInQuery(address, recordedAt) : [];
  if (!noise.length) return request;
  const pairs = address.search
    .slice(1)
    .split("&")
    .filter((pair) => !noise.includes(parsePairs(pair)[0]?.[0] ?? ""));
  return { ...request, address: { ...address, search: pairs.length ? `?${pairs.join("&")}` : "" } };
}

/** The entries, and the calls of batches, that have a body to edit. Of two for one request, the better comes first. */
export function subjectsAmong(
  entries: readonly Entry[],
  parser: RequestParser,
): (FileSubject & { readonly entry: Entry })[] {
  const hasBody = (entry: Entry): boolean =>
    isUsable(entry) &&
    entry.status >= 200 &&
    entry.status !== 204 &&
    entry.status !== 206 &&
    !entry.redirect &&
    !/^(?:HEAD|OPTIONS)$/.test(entry.method);
  return entries
    .flatMap((entry) => (callsOf(entry).length ? callsOf(entry) : entry))
    .filter(hasBody)
    .sort((a, b) => gradeOf(a) - gradeOf(b))
    .map((entry) => ({
      ...withoutNoisyQuery(askingOf(entry), parser, entry.startedAt),
      mediaType: entry.mediaType,
      status: entry.status,
      signsIn: entry.recordInfo?.grant !== undefined,
      entry,
    }));
}

/** The plans for the requests of one method on one path, each with the other name that it gets if it needs its mapping. */
function plansAt<T extends FileSubject>(
  subjects: readonly T[],
  masker: Masker,
): (Plan<T> & { readonly mapped: string[] })[] {
  const all = subjects.map((subject) => ({ subject, when: conditionToStore(subject, subjects, masker) }));
  // A request that both worked and was refused, as a sign-in may be, gets a file for each outcome.
  const worked = new Set(all.flatMap(({ subject, when }) => (subject.status < 400 ? meaningOf(when) : [])));
  const refusalOf = ({ subject: { status }, when }: (typeof all)[number]): number | undefined =>
    status >= 400 && worked.has(meaningOf(when)) ? status : undefined;
  const groups = [...Map.groupBy(all, (one) => `${refusalOf(one)} ${meaningOf(one.when)}`).values()];
  const distinct = groups.map(([first]) => first as (typeof all)[number]);
  const usual = distinct.filter((one) => !refusalOf(one));
  return distinct.map((own, index) => {
    const refusal = refusalOf(own);
    const { subject, when } = own;
    const { method, address, headers, mediaType } = subject;
    const path = withoutSecrets(subject, masker);
    const isOnlyVersion = usual.length === 1 && isAssetType(typeOfFile(address.path) ?? "");
    const named = isOnlyVersion ? { ...address, search: "" } : address;
    const isPlainGet = method === "GET" && !subject.body.length && masker.url(urlOf(named), headers) === urlOf(named);
    const exact = isPlainGet && !refusal ? exactSteps(named, mediaType) : undefined;
    const operation =
      typeof when.operation === "string" && /^[\w./-]+$/.test(when.operation)
        ? when.operation.replaceAll("/", ".")
        : "";
    const verb = operation && !path.endsWith(operation) ? operation : method === "GET" ? "" : method.toLowerCase();
    const mark = [verb, refusal].filter(Boolean).join(".");
    const mapped = mappedSteps(
      { ...address, path: mark ? `${path.replace(/\/$/, "/index")}.${mark}` : path },
      mediaType,
    );
    const mapping = once(() => ({
      match: { regex: urlPatternFor({ ...address, path }).regex.replaceAll(SECRET_STEP, "[^/?]+") },
      when: {
        ...(distinct.length > MOST_RIVALS
          ? when
          : narrowed(
              own,
              usual.filter((other) => meaningOf(other.when) !== meaningOf(when)),
            )),
        ...(refusal && { status: refusal }),
      },
    }));
    const served = groups[index]?.map((one) => one.subject) as [T, ...T[]];
    return { subjects: served, steps: exact ?? mapped, isByPath: exact !== undefined, mapping, mapped };
  });
}

/** How many plans have each name, as a file or a folder. Names that differ only in case are one on macOS and Windows. */
function usesOfNames(plans: readonly Plan<FileSubject>[]): (plan: Plan<FileSubject>) => number {
  const uses = new Map<string, number>();
  const nameOf = (steps: readonly string[]): string => steps.join("/").toLowerCase();
  for (const { steps } of plans)
    for (let depth = 1; depth <= steps.length; depth++)
      uses.set(nameOf(steps.slice(0, depth)), (uses.get(nameOf(steps.slice(0, depth))) ?? 0) + 1);
  return ({ steps }) => uses.get(nameOf(steps)) ?? 0;
}

/**
 * One file for each distinct request. Names are worked out from all the requests, not only the chosen ones, so that two
 * runs never give one name to different requests.
 */
export function planFiles<T extends FileSubject>(subjects: readonly T[], redact: MaskOptions["redact"]): Plan<T>[] {
  // Its masks are only compared, and never shown.
  const masker = alwaysMasking(redact, () => NO_BYTES);
  const endpoints = Map.groupBy(subjects, ({ method, address }) => `${method} ${address.host}${address.path}`);
  const plans = [...endpoints.values()].flatMap((same) => plansAt(same, masker));
  const [amongAll, amongPaths] = [usesOfNames(plans), usesOfNames(plans.filter(({ isByPath }) => isByPath))];
  const folders = new Set(
    plans.flatMap(({ steps }) => steps.map((_, depth) => steps.slice(0, depth).join("/").toLowerCase())),
  );
  return plans.map(({ mapped, ...plan }) => {
    const isFree = plan.isByPath
      ? amongPaths(plan) === 1 && !folders.has(plan.steps.join("/").toLowerCase())
      : amongAll(plan) === 1;
    if (isFree) return plan;
    const tagged = withTag(mapped.at(-1) ?? "", tagOf(JSON.stringify(plan.mapping())));
    return { ...plan, isByPath: false, steps: mapped.with(-1, tagged) };
  });
}

/** The config's line for a plan's file. */
export function mappingFor(plan: Plan<FileSubject>, configFile: string, file: string, status: number): MappingConfig {
  const { match, when } = plan.mapping();
  return { match, path: pathFrom(configFile, file).replaceAll("$", "$$$$"), ...(status !== 200 && { status }), when };
}
