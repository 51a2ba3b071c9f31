#!/usr/bin/env bash
# Installs the package in empty folders, from its tarball and from git, and uses the command, the library and the types.
# Each argument is the folder of another Node, which must run what this one has built.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export SERVER_REPLAY_HOME="$work/home"

(cd "$root" && npm pack --silent --pack-destination "$work" >/dev/null)
"$root/node_modules/.bin/publint" --strict "$work"/*.tgz
"$root/node_modules/.bin/attw" "$work"/*.tgz --exclude-entrypoints schema.json --format ascii
for source in "$work"/*.tgz "git+file://$root"; do
  cd "$(mktemp -d -p "$work")"
  echo '{ "type": "module" }' >package.json
  npm install --silent "$source"
  for peer in @playwright playwright playwright-core vite; do
    [ ! -e "node_modules/$peer" ] || { echo "$peer was installed, though it is optional" >&2 && exit 1; }
  done
  cp "$root/example/harbour.har" .

  npx server-replay --version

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
  cat >use.cts <<'TS'
import { createReplayServer, type ReplayServer } from "server-replay-ts";
const rules = [{ when: { url: /ferries/ }, delay: 1 }];
createReplayServer({ har: "harbour.har", port: 0, rules }).then((server: ReplayServer) => server.close());
// @ts-expect-error The options are typed.
export const wrong = () => createReplayServer({ match: "fuzzy" });
TS
  "$root/node_modules/.bin/tsc" use.ts use.cts --strict --module node16 --target esnext --types node --typeRoots "$root/node_modules/@types"
  for folder in "$(dirname "$(command -v node)")" "$@"; do
    "$folder/node" node_modules/.bin/server-replay harbour.har -q -p 0 -- curl -fsS https://api.harbour.test/ferries | grep -q "Gull Island"
    "$folder/node" use.js
    "$folder/node" use.cjs
  done
  echo "The package works when installed from ${source##*/}"
done
