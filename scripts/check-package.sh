#!/usr/bin/env bash
# Installs the package in empty folders, from its tarball and from git, and uses the command, the library and the types.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export SERVER_REPLAY_HOME="$work/home"

(cd "$root" && npm pack --silent --pack-destination "$work" >/dev/null)
for source in "$work"/*.tgz "git+file://$root"; do
  cd "$(mktemp -d -p "$work")"
  echo '{ "type": "module" }' >package.json
  npm install --silent "$source"
  cp "$root/example/harbour.har" .

  npx server-replay harbour.har -q -p 0 -- curl -fsS https://api.harbour.test/ferries | grep -q "Gull Island"

  cat >use.ts <<'TS'
import { createReplayServer, type ReplayServer } from "server-replay-ts";
const server: ReplayServer = await createReplayServer({ har: ["harbour.har"], port: 0, liveReload: true });
for (const path of ["/", "/__replay/main.js"]) {
  if (!(await fetch(server.url + path)).ok) throw new Error(`${path} failed`);
}
await server.close();
// @ts-expect-error The options are typed.
export const wrong = () => createReplayServer({ match: "fuzzy" });
TS
  "$root/node_modules/.bin/tsc" use.ts --strict --module nodenext --target es2023 --types node --typeRoots "$root/node_modules/@types"
  node use.js
  echo "The package works when installed from ${source##*/}"
done
