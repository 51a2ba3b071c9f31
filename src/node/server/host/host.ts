import type { ReplayRequest } from "../../../core/messages/http/request.js";
import type { ReplayResponse } from "../../../core/messages/http/response.js";
import type { Host } from "../../../core/pipeline/host.js";
import type { PipelineParts } from "../../../core/pipeline/pipeline.js";
import { present } from "../../../core/util/data.js";
import type { EditorPort } from "../../control/editing/editor-port.js";
import type { LiveReload } from "../../control/live-reload.js";
import type { UpstreamClient } from "../../net/upstream/client.js";
import type { Overlay } from "../../overlay/overlay.js";
import { HeaderFiles } from "../../overlay/overrides/header-files.js";
import type { Recorder } from "../../record/recorder.js";
import { fromApp } from "./app.js";
import { type AppUnderTest, fromAppUnderTest } from "./app-under-test.js";
import { takeArrivedBody } from "./arrived-body.js";
import { controlRoutes, reloadChannel } from "./control-routes.js";
import { noteMappings } from "./mappings.js";
import { overrideHeaders } from "./override-headers.js";
import { explainOverrides } from "./override-hints.js";

/** What the server has for as long as it runs. */
export interface HostServices {
  readonly upstream: UpstreamClient;
  readonly recorder: Recorder | undefined;
  readonly liveReload: LiveReload;
  /** Serves the control routes. */
  control(request: ReplayRequest): Promise<ReplayResponse>;
  readonly editor: EditorPort;
  readonly port: Host["port"];
  readonly runSecret: string;
  appUnderTest(): AppUnderTest | undefined;
}

/** The server's files, network and routes, as the core takes them. */
export function hostFor(
  { upstream, recorder, control, editor, port, appUnderTest, ...services }: HostServices,
  { settings, archive, sessions, origins }: Pick<PipelineParts, "settings" | "archive" | "sessions" | "origins">,
  overlay: Overlay,
): Host {
  const { matcher, parser, timeline } = archive;
  const { app, mappings, badge } = settings;
  const liveReload = settings.reloadsPages ? services.liveReload : undefined;
  return {
    files: overlay.isEmpty ? undefined : overlay,
    live: upstream,
    recorder: recorder?.into({ matcher, parser, timeline, sessions, settings }),
    appUnderTest: fromAppUnderTest({ appUnderTest, upstream, origins, settings }),
    app:
      app === undefined ? undefined : fromApp({ app, archive, sessions, files: overlay, origins, upstream, settings }),
    port,
    runSecret: services.runSecret,
    reloadScript: liveReload && (() => liveReload.script(badge)),
    stages: {
      reloadChannel: liveReload && reloadChannel(liveReload),
      controlRoutes: controlRoutes(control, editor),
      noteFiles: present([
        (mappings.length > 0 || app !== undefined) && noteMappings(liveReload),
        overlay.folder && explainOverrides(overlay, { archive, sessions }, settings),
      ]),
      overrideHeaders:
        overlay.folder && overrideHeaders(new HeaderFiles(overlay.folder, (text) => sessions.notifyOnce(text))),
      beforeSending: takeArrivedBody,
    },
  };
}
