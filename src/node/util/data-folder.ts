import os from "node:os";
import path from "node:path";

/** Where the CA, the key for masks and the browser's profiles are kept. */
export function dataFolder(env = process.env, platform: string = process.platform): string {
  if (env.SERVER_REPLAY_HOME) return path.resolve(env.SERVER_REPLAY_HOME);
  if (platform === "win32")
    return path.join(env.LOCALAPPDATA || path.join(os.homedir(), "AppData", "Local"), "server-replay");
  if (platform === "darwin") return path.join(os.homedir(), "Library", "Application Support", "server-replay");
  return path.join(env.XDG_DATA_HOME || path.join(os.homedir(), ".local", "share"), "server-replay");
}
