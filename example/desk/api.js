// The desk's live API. Each start has a new key, so the tokens of an earlier run are refused, as expired ones are.
import { randomBytes } from "node:crypto";
import cors from "cors";
import express from "express";
import { jwtVerify, SignJWT } from "jose";

export const isAna = ({ email, password } = {}) => email === "ana@desk.test" && password === "open sesame";

/** A short-lived JWT, and a refresh cookie. */
function tokenGuard() {
  const key = randomBytes(32);
  const refreshTokens = new Set();
  const cookie = { httpOnly: true, sameSite: "lax", path: "/auth" };
  const refreshTokenOf = ({ headers }) => /(?:^|; )refresh=([\w-]+)/.exec(headers.cookie ?? "")?.[1];
  const refuse = (response) => response.status(401).json({ message: "Sign in first" });
  async function letIn(response) {
    const refreshToken = randomBytes(18).toString("base64url");
    refreshTokens.add(refreshToken);
    const jwt = new SignJWT({ sub: "1" }).setProtectedHeader({ alg: "HS256" }).setExpirationTime("15m");
    response.cookie("refresh", refreshToken, cookie).json({ accessToken: await jwt.sign(key) });
  }
  return express
    .Router()
    .post("/auth/login", ({ body }, response) => (isAna(body) ? letIn(response) : refuse(response)))
    .post("/auth/refresh", (request, response) =>
      refreshTokens.delete(refreshTokenOf(request)) ? letIn(response) : refuse(response),
    )
    .post("/auth/logout", (request, response) => {
      refreshTokens.delete(refreshTokenOf(request));
      response.clearCookie("refresh", cookie).sendStatus(204);
    })
    .use(({ headers }, response, next) =>
      jwtVerify(headers.authorization?.replace("Bearer ", "") ?? "", key).then(
        () => next(),
        () => refuse(response),
      ),
    );
}

export function createApi(guard = tokenGuard()) {
  const tickets = [
    { id: 1, title: "The printer is jammed" },
    { id: 2, title: "My screen flickers" },
  ];
  return express()
    .set("etag", false)
    .use(cors({ origin: true, credentials: true }), express.json(), guard)
    .get("/tickets", (_, response) => response.json(tickets))
    .post("/tickets", ({ body }, response) => {
      tickets.push({ id: tickets.length + 1, title: body.title });
      response.status(201).json(tickets.at(-1));
    })
    .get("/invoices", (_, response) => response.json([{ id: 41, total: 120 }]));
}

if (import.meta.main) {
  const port = Number(process.argv[2] ?? 3000);
  createApi().listen(port, "127.0.0.1", () => console.log(`The desk's API is at http://127.0.0.1:${port}`));
}
