import { UserManager } from "oidc-client-ts";
import { buttons, show } from "../support/page.js";

const { authority } = await (await fetch("/settings")).json();
const users = new UserManager({
  authority,
  client_id: "app",
  redirect_uri: `${location.origin}/callback`,
  scope: "openid profile",
  loadUserInfo: true,
  automaticSilentRenew: false,
});

if (location.pathname === "/callback") {
  show(
    await users.signinCallback().then(
      ({ profile }) => `signed in as ${profile.name}`,
      (error) => `error: ${error.message}`,
    ),
  );
} else buttons({ "sign in": () => users.signinRedirect({ nonce: crypto.randomUUID() }) });
