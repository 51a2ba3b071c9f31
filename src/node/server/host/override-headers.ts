import { editedBy } from "../../../core/messages/http/response.js";
import type { ResponseStage } from "../../../core/pipeline/stage.js";
import type { HeaderFiles } from "../../overlay/overrides/header-files.js";

/** Applies the `.headers` files of the overrides folder, as DevTools does: to recorded and live responses too. */
export function overrideHeaders(headerFiles: HeaderFiles): ResponseStage {
  return ({ request, outcome }, response) => {
    if (request.method === "OPTIONS" || response.source === "miss" || response.source === "rule") return response;
    const host = request.local?.atHome ? outcome.match?.entry.address.host : undefined;
    const { headers, files } = headerFiles.applyTo(
      { ...request.address, host: host ?? request.address.host },
      response.headers,
    );
    return files.length ? editedBy({ ...response, headers }, ...files) : response;
  };
}
