import type * as Library from "../dist/index.js" with { "resolution-mode": "import" };

export type * from "../dist/index.js" with { "resolution-mode": "import" };
export declare const createReplayServer: typeof Library.createReplayServer;
export declare const replayMiddleware: typeof Library.replayMiddleware;
