import assert from "node:assert/strict";
import http from "node:http";
import Provider from "oidc-provider";
import { browserTest } from "../../support/browser.js";
import { frontEnd, host, inReplay, record, WEEK } from "../support/harness.js";

async function start(t) {
  const identity = await host(t, http.createServer());
  const issuer = `http://127.0.0.1:${identity.port}`;
  const front = (await frontEnd(import.meta.dirname, ["/", "/callback"])).get("/settings", (_, response) =>
    response.json({ authority: issuer }),
  );
  const app = await host(t, front);
  const provider = new Provider(issuer, {
    clients: [{ client_id: "app", token_endpoint_auth_method: "none", redirect_uris: [`${app.url}/callback`] }],
    claims: { profile: ["name"] },
    clientBasedCORS: () => true,
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, name: "Ann" }) }),
  });
  identity.on("request", provider.callback());
  return [app, identity];
}

async function signIn({ page, url }) {
  await page.goto(url);
  await page.getByRole("button", { name: "sign in" }).click();
  await page.fill("[name=login]", "ann");
  await page.fill("[name=password]", "made-up password");
  await page.getByRole("button", { name: "Sign-in" }).click();
  await page.getByRole("button", { name: "Continue" }).click();
  return page.locator("output").textContent();
}

for (const by of ["browser", "recorder"]) {
  browserTest(`an OpenID Connect sign-in, saved by the ${by}`, async (t) => {
    const recording = await record(t, await start(t), signIn, { by });
    assert.equal(recording.live, "signed in as Ann");
    await inReplay(t, recording, "twice, the second time a week later", async (person) => {
      assert.equal(await signIn(person), recording.live);
      await person.page.clock.setSystemTime(Date.now() + WEEK);
      assert.equal(await signIn(person), recording.live);
    });
  });
}
