import type plugin from "../dist/library/vite.js" with { "resolution-mode": "import" };

declare const replay: typeof plugin;
export = replay;
