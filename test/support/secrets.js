import { createHash } from "node:crypto";
import { folderWith } from "./files.js";

export const MASK = /REDACTED-[\da-f]{11}/g;

/** Random-looking text that is the same in every run. */
export const noise = (seed, length = 32, encoding = "base64url") =>
  createHash("sha512").update(String(seed)).digest(encoding).replace(/[-_]/g, "7").slice(0, length);

const part = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
export const jwt = (claims) =>
  `${part({ alg: "HS256", typ: "JWT" })}.${part(claims)}.${noise(JSON.stringify(claims), 43)}`;
export const claimsOf = (token) => JSON.parse(Buffer.from(token.split(".")[1], "base64url"));

/** Runs `start` as someone who has another key for masks. */
export async function asAnotherUser(start) {
  const home = process.env.SERVER_REPLAY_HOME;
  process.env.SERVER_REPLAY_HOME = folderWith();
  try {
    return await start();
  } finally {
    process.env.SERVER_REPLAY_HOME = home;
  }
}
