import type { SettingsSource } from "../../../node/config/load-settings.js";
import { loadAuthority } from "../../../node/net/authority.js";
import { shellWord } from "../../../node/util/shell.js";
import type { Streams } from "../terminal.js";
import { settingsFor } from "./inputs.js";

function systemTrust(file: string): string {
  if (process.platform === "darwin")
    return `security add-trusted-cert -r trustRoot -k ~/Library/Keychains/login.keychain-db ${file}`;
  if (process.platform === "win32") return `certutil -user -addstore Root ${file}`;
  return `sudo cp ${file} /usr/local/share/ca-certificates/server-replay.crt && sudo update-ca-certificates`;
}

export async function ca(source: SettingsSource, streams: Streams): Promise<void> {
  const { out, err } = streams;
  const { certFile } = await loadAuthority(settingsFor(source, streams));
  const file = shellWord(certFile);
  out.line(certFile);
  err.say(`
To trust this CA in:
  Chrome, Edge  nothing to install: use --open, or the flags printed at the start
  Firefox       Settings > Privacy & Security > View Certificates > Authorities > Import
  curl          ${process.platform === "win32" ? "curl.exe --ssl-revoke-best-effort" : "curl"} --cacert ${file}
  Node          NODE_EXTRA_CA_CERTS=${file}
  Python        REQUESTS_CA_BUNDLE=${file}
  everything    ${systemTrust(file)}

Whoever has its key can pose as any site to a client that trusts it, so trust it as narrowly as you can.`);
}
