import path from "node:path";
import { urlPatternFor } from "../../../core/config/rules/condition-for.js";
import type { Settings } from "../../../core/config/settings.js";
import { isSafeMethod, NO_BYTES, type ReplayRequest } from "../../../core/messages/http/request.js";
import { alwaysMasking } from "../../../core/messages/mask/masker.js";
import type { UserFile } from "../../../core/pipeline/sources/local-files.js";
import type { ResponseStage } from "../../../core/pipeline/stage.js";
import type { Playback } from "../../../core/replay/playback.js";
import { dropOldest } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { pathFrom } from "../../config/edit.js";
import { conditionToStore } from "../../overlay/entry-condition.js";
import type { Overlay } from "../../overlay/overlay.js";
import { withoutNoisyQuery } from "../../overlay/overrides/plan.js";

/** In DevTools an override serves any method, with a 200. Where a file does less here, this says which mapping does that. */
export function explainOverrides(
  overlay: Overlay,
  { sessions, archive: { parser } }: Playback,
  { configFile, redact }: Pick<Settings, "configFile" | "redact">,
): ResponseStage {
  const told = new Set<string>();

  function tell(file: UserFile, { method, address, headers }: ReplayRequest, fact: string): void {
    const key = `${method} ${file.path}`;
    if (told.has(key)) return;
    dropOldest(told.add(key), LIMITS.checkedFiles);
    const asking = withoutNoisyQuery({ method, address, headers, body: NO_BYTES }, parser);
    const masker = alwaysMasking(redact, () => NO_BYTES);
    const when = conditionToStore({ ...asking, mediaType: "", status: 200, signsIn: false }, [], masker);
    const mapping = {
      match: urlPatternFor(address),
      path: pathFrom(configFile ?? path.resolve("config"), file.path).replaceAll("$", "$$$$"),
      status: 200,
      when: { method: when.method, query: when.query },
    };
    sessions.notify(`override ${file.name}  ${fact}, add this to the config's mappings: ${JSON.stringify(mapping)}`);
  }

  return ({ request, lookup, outcome }, response) => {
    const { file, mapping } = lookup.files;
    const host = request.local?.atHome ? outcome.match?.entry.address.host : undefined;
    const recorded = (): ReplayRequest => (host ? { ...request, address: { ...request.address, host } } : request);
    if (file && !mapping && response.source === "file" && response.status >= 400)
      tell(file, recorded(), `keeps the recorded status, ${response.status}. To serve it with a 200`);
    if (file || isSafeMethod(request.method) || response.source === "rule") return response;
    const unused = overlay.overrideOfOtherMethod(recorded(), lookup.asked);
    if (unused) tell(unused, recorded(), `serves only GET and HEAD. To serve this ${request.method} from it`);
    return response;
  };
}
