import type { Settings } from "../../core/config/settings.js";
import { JsonShape } from "../../core/messages/formats/json/shape.js";
import { urlOf } from "../../core/messages/http/address.js";
import { targetOn } from "../../core/messages/http/live-target.js";
import { RATE_LIMIT, refusalOf } from "../../core/messages/http/passing.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import { discard, type ReplayResponse } from "../../core/messages/http/response.js";
import { gatherResponse, isWhole } from "../../core/messages/http/whole-body.js";
import { labelOf } from "../../core/model/har/entry.js";
import type { Timeline } from "../../core/model/timeline/timeline.js";
import { messageOf, UserError } from "../../core/util/errors.js";
import { formatBytes, LIMITS } from "../../core/util/limits.js";
import type { Redactor } from "../../node/har/write/redact.js";
import { UpstreamClient } from "../../node/net/upstream/client.js";
import { changesIn, type Drift, shapeOf } from "./compare.js";
import type { Read } from "./reads.js";
import { type Cleaned, type GivenHeaders, requestFor } from "./request.js";

const GATEWAY_FAILURES = [502, 503, 504];

/** What became of one read. `--json` prints these. */
export interface CheckResult {
  readonly entry: string;
  readonly method: string;
  readonly url: string;
  readonly operation: string;
  /** `planned` is for a dry run. `failed` means that no whole response came, or one that says to try again. */
  readonly outcome: "same" | "changed" | "skipped" | "failed" | "planned";
  /** The live server's. */
  readonly status: number | null;
  readonly changes: readonly Drift[];
  /** The paths of new fields, which break no client. */
  readonly added: readonly string[];
  readonly why: string | null;
}

export interface CheckOptions {
  /** Undefined for a dry run. */
  readonly server: URL | undefined;
  readonly headers: GivenHeaders;
  /** For the paths whose changes don't count. */
  readonly ignored: readonly RegExp[];
  readonly settings: Settings;
  /** It knows the recording's secrets. */
  readonly redactor: Redactor;
  readonly timeline: Timeline;
  /** All that the recording has, since those that aren't checked show which fields are optional too. */
  readonly allReads: readonly Read[];
}

/** Sends each read once, one after another. Throws if the server is down or has had enough. */
export async function* checkReads(reads: readonly Read[], options: CheckOptions): AsyncGenerator<CheckResult> {
  const { server, headers, ignored, settings, redactor, timeline, allReads } = options;
  const { masker } = redactor;
  const client = new UpstreamClient();
  const usualShapes = new Map<string, JsonShape>();
  let isUp = false;

  /** A whole response, or else why there is none. */
  async function ask(request: ReplayRequest, at: URL): Promise<ReplayResponse | Partial<CheckResult>> {
    const head = await client.ask(request, targetOn(at, request.address), settings);
    const { status } = head;
    const gathered = await gatherResponse(head, settings.proxyTimeout).catch(messageOf);
    const response = typeof gathered === "string" ? head : gathered;
    discard(response);
    const refusal = refusalOf(response, request.method);
    if (refusal === RATE_LIMIT)
      throw new UserError(
        `The check stopped at ${at.host}'s rate limit. Try again later, or check fewer reads with --url.`,
      );
    const down = head.why ?? (GATEWAY_FAILURES.includes(status) ? `the server responded with ${status}` : undefined);
    // One endpoint may be broken, but a first failure or a second in a row is the server's.
    if (down && !isUp)
      throw new UserError(`The check stopped, because ${down}. Check --proxy, and that the server is running.`);
    isUp = !down;
    if (down) return { outcome: "failed", why: down };
    const failed = (why: string): Partial<CheckResult> => ({ outcome: "failed", status, why });
    if (typeof gathered === "string") return failed(`its body broke off (${gathered})`);
    if (refusal) return failed(`the server responded with ${refusal}`);
    const isUndecoded = Buffer.isBuffer(response.body) && response.body.length > 0 && !isWhole(response);
    return isUndecoded ? failed("its body can't be decompressed") : response;
  }

  async function usualShapeFor({ kind }: Read): Promise<JsonShape> {
    const known = usualShapes.get(kind);
    if (known) return known;
    const shape = new JsonShape();
    for (const other of allReads) if (other.kind === kind) await shapeOf(other.recordings, shape);
    usualShapes.set(kind, shape);
    return shape;
  }

  async function outcomeOf(read: Read, { request, dropped }: Cleaned, at: URL): Promise<Partial<CheckResult>> {
    const response = await ask(request, at);
    if (!("body" in response)) return response;
    const { status, body } = response;
    const all = await changesIn(read, response, await usualShapeFor(read));
    const found = all.filter(({ path }) => !path || !ignored.some((pattern) => pattern.test(path)));
    const changes = found
      .filter(({ kind }) => kind !== "added")
      .map((change) => ({ ...change, text: masker.known(change.text) }));
    if (!Buffer.isBuffer(body) && !changes.length)
      return {
        outcome: "failed",
        status,
        why: `its body doesn't end, or is over ${formatBytes(LIMITS.rewrittenBodyBytes)}`,
      };
    const added = found.flatMap(({ kind, path }) => (kind === "added" ? path : []));
    const lack =
      changes.length && dropped.length
        ? `it was sent without the recorded ${dropped.join(" and ")}, which you can add to the URL of --proxy`
        : null;
    return { outcome: changes.length ? "changed" : "same", status, changes, added, why: lack };
  }

  try {
    for (const read of reads) {
      const { entry } = read;
      const cleaned = read.doubt ?? (await requestFor(entry, redactor, headers));
      const isSkipped = typeof cleaned === "string";
      yield {
        entry: labelOf(entry),
        method: entry.method,
        url: isSkipped ? masker.text(urlOf(entry.address)) : urlOf(cleaned.request.address),
        operation: masker.text(timeline.meaningOf(entry).name),
        outcome: isSkipped ? "skipped" : "planned",
        status: null,
        changes: [],
        added: [],
        why: isSkipped ? masker.known(cleaned) : null,
        ...(server && !isSkipped && (await outcomeOf(read, cleaned, server))),
      };
    }
  } finally {
    client.close();
  }
}
