import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { Masker } from "../../dist/core/messages/mask/masker.js";
import { damage, SEED } from "../support/damage.js";
import { claimsOf, jwt, MASK, noise } from "../support/secrets.js";

const masker = (key = "one") => new Masker({ redact: true, maskKey: () => Buffer.from(key) });
const KEY = noise("key");
const HEX = noise("hex", 32, "hex");
const UUID = "3b241101-e2bb-4255-8caf-4136c566a962";
const [JSON_TYPE, HTML, XML, YAML, JS] = [
  "application/json",
  "text/html",
  "text/xml",
  "application/yaml",
  "text/javascript",
];

/** Each secret stands between « and », and all else must stay. */
const SECRETS = [
  ...[
    ["password", "horse|battery:9"],
    ["password", "Ctrl+Shift+P"],
    ["password", "a{b}c"],
    ["password", "Password-Schlüssel"],
    ["client_secret", "SUPER_CLIENT_SECRET"],
    ["api_key", "dev-api-key"],
    ["api_key", "API-Schlüssel-4417"],
    ["masterKey", "my master key"],
    ["bearer", KEY],
  ].map(([name, value]) => [JSON_TYPE, `{"${name}":"«${value}»"}`]),
  [JSON_TYPE, `{"bearer":"Bearer «abc123»","access_token":"Bearer «swordfish»"}`],
  [JSON_TYPE, `{"password": "«x»", "user": {"newPassword": "«correct horse battery»"}, "n": 1.0}`],
  [JSON_TYPE, `{"Item":{"password":{"S":"«hunter2»"},"name":{"S":"ann"}}}`],
  [JSON_TYPE, `{"token":"«tok_abc123»","key":"«${HEX}»","apiKeys":["«${KEY}»"],"secret":"«swordfish»"}`],
  [JSON_TYPE, `[{"name":"password","value":"«a b»"},{"Value":"«${KEY}»","Key":"API_KEY"},["token","«${HEX}»"]]`],
  [JSON_TYPE, `{"next":"https:\\/\\/a.test\\/caf\\u00e9?x=1\\u0026access_token=«a%2Fb-1»\\u0026y=2"}`],
  [JSON_TYPE, `{"payload":"{\\"client_secret\\":\\"«s\\\\u00e9cret-1»\\"}","authorization":"Bearer «abc»"}`],
  [JSON_TYPE, `{"db":"postgres://ann:«pw»@db.test/x","card":{"number":"«4242424242424242»","cvc":"«123»"}}`],
  [
    JSON_TYPE,
    `{"note":"pay with «4111 1111 1111 1111» today","pem":"-----BEGIN PRIVATE KEY-----\\n«${KEY}${KEY}\\n${HEX}»\\n-----END PRIVATE KEY-----\\n"}`,
  ],
  [JSON_TYPE, `{"query":"mutation { login(user: \\"ann\\", password: \\"«pw 1»\\") { id } }"}`, "request"],
  ["", `grant_type=x&assertion=«${KEY}»&subject_token=«abc»&user%5Bpassword%5D=«a+b»&code=«${UUID}»`, "request"],
  ["", `https://a.test/data?q=London&appid=«${HEX}»#id_token=«abc»`, "request"],
  [
    XML,
    `<?xml version="1.0"?><C><AccessKeyId>«${"AKIA"}${"Q7".repeat(8)}»</AccessKeyId><SecretAccessKey>«/${KEY}+a»</SecretAccessKey><Expiration>2030</Expiration></C>`,
  ],
  [
    XML,
    `<s:H><w:Password Type="x">«a&amp;b»</w:Password><add key="ApiKey" value="«k1»"/><u password='«p»'/><secret><![CDATA[«a<b1»]]></secret></s:H>`,
  ],
  [
    XML,
    "<member><name>password</name><value><string>«pw»</string></value></member><member><name>user</name><value>ann</value></member>",
    "request",
  ],
  [
    YAML,
    `db:\n  api_key: «abc 123» # ours\n  - password: "«a\\"b»"\n  opts: {token: «tok_abc123», n: 1}\n  secret: |\n    «line 1\n    line 2»\nname: x\n`,
  ],
  [
    YAML,
    `password:\n  «pw1»\nenv:\n  - name: DB_PASSWORD\n    value: "«pw2»"\n  - name: PORT\n    value: 80\nold_password: *alias\n`,
  ],
  [
    JSON_TYPE,
    `{"db":"Server=db;User Id=sa;Password=«pw1»;","blob":"A=b;AccountKey=«${KEY}==»;","jwk":{"kty":"EC","x":"${HEX}","d":"«${KEY}»"}}`,
  ],
  [
    JSON_TYPE,
    `{"tokens":{"access":"«${KEY}»"},"apiKeyValue":"«k1»","password":"«Sunshine»","f":{"type":"password","value":"«pw1»"}}`,
  ],
  [JSON_TYPE, `{"client_secret":"pi_3Ab_secret_«${KEY}»"}`],
  ["", `https://a.test/bot123456789:«AA${noise("t", 33)}»/a;jsessionid=«${HEX}»?sid=«${KEY}»&otp=«123456»`, "request"],
  [HTML, '<textarea name="api_key">«k1»</textarea><textarea name="bio">k2</textarea>'],
  ["text/plain", "export API_KEY=«abc123»\nPORT=80\n"],
  [
    HTML,
    `<meta name="csrf-token" content="«${KEY}»"><form><input value="«a+b/1==»" type=hidden name="authenticity_token"><input name="q" value="${HEX}"></form>`,
  ],
  [HTML, `<a href="/reset?id=1&amp;token=«${KEY}»">x</a><script>window.S = {"accessToken":"«abc»"};</script>`],
  [JS, `const c={apiKey:"«${KEY}»",id:"${HEX}"};go("«${"ghp"}_${noise("g", 36)}»")`],
  ["text/event-stream", `event: hello\ndata: {"token":"«${KEY}»"}\n\n`],
  ["", `42["auth",{"password":"«pw»"}]`, "request"],
  ["", `{"type":1,"accessToken":"«a1»"}\x1e{"type":6}\x1e`],
  ["", "CONNECT\nlogin:ann\npasscode:«pw»\n\n\0", "request"],
];

for (const [type, marked, side = "response"] of SECRETS) {
  test(`masked, and nothing else: ${marked.slice(0, 70).replace(/\s/g, " ")}`, () => {
    const masked = masker().body(marked.replace(/[«»]/g, ""), type, side);
    assert.equal(masked.replace(MASK, "█"), marked.replace(/«[^»]*»/g, "█"));
    assert.equal(masker().body(masked, type, side), masked);
  });
}

const ORDINARY = [
  ...[
    "ETH",
    "1INCH",
    " information",
    "wrapped-bitcoin",
    "reports-2026-jan.csv",
    "/docs/getting-started/install",
    "https://a.test/callback/here",
    "America/Argentina/Buenos_Aires",
    "undefined",
    "internationalization",
    `0x${noise(1, 40, "hex")}`,
    "color.primary.contrastText",
    "2026-01-15T12:00:00.000Z",
    "ann.example@mail.test",
    "<|endoftext|>",
  ].flatMap((value) => [
    [JSON_TYPE, JSON.stringify({ token: value, key: value, code: value })],
    ["", `https://a.test/?${new URLSearchParams({ token: value, key: value, code: value })}`],
  ]),
  [
    JSON_TYPE,
    '{"isSecret":0,"secret":1,"hasPassword":true,"password":null,"max_tokens":100000,"token":12345678,"token_type":"Bearer"}',
  ],
  [
    JSON_TYPE,
    `{"nextPageToken":"${KEY}","publicKey":"${KEY}","items":[{"key":"${HEX}"}],"key":"${UUID}","id":"4242424242424242"}`,
  ],
  [
    JSON_TYPE,
    '{"password":{"type":"string","format":"password"},"required":["password","email"],"errors":{"password":["blank"]}}',
  ],
  [
    JSON_TYPE,
    '{"password":"Mot de passe","newPassword":"密码","resetPassword":"/account/reset","apiKey":"API Key","pwd":"/home/ann"}',
  ],
  [JSON_TYPE, '{"orderNumber":"4242424242424242","number":"4242424242424241","code":"ERR_CONNECTION_REFUSED_BY_PEER"}'],
  [
    JS,
    'a={password:"current-password",token:e.token,SET_TOKEN:"auth/SET_ACCESS_TOKEN"};x?password=e.value:"?token="+t;"-----BEGIN PRIVATE KEY-----"+k+"-----END"',
  ],
  [JSON_TYPE, '{"dependencies":{"pbkdf2-password":"^1.2.1"}}'],
  ["text/plain", "  password: reader.readString(),\n  token: InjectionToken<T>;\n"],
  [
    JSON_TYPE,
    `[{"token":"GPT-4o"},{"token":"color.primary.500","authorization":"pending","assertion":"x > 0","session_id":"keynote-2024","sid":"SM${HEX}"}]`,
  ],
  [JS, 'a={token:"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"}'],
  ["text/css", ".sk-fading-circle-animation-delay{color:red}"],
  [
    HTML,
    '<label for=password>Password</label><input type=password name=password><input type=submit name=password value="Go on"><code>npm-install-something-long</code>',
  ],
  [
    XML,
    `<Error><Code>SignatureDoesNotMatch</Code><Key>photos/2026/${HEX}.jpg</Key><NextContinuationToken>${KEY}</NextContinuationToken></Error>`,
  ],
  ["text/plain", "Password: must have eight characters\ntoken: a word or a part of one\n"],
];

test("ordinary data is left alone", () => {
  for (const [type, text] of ORDINARY) assert.equal(masker().body(text, type, "response"), text);
});

test("headers are masked by name and value", () => {
  const cases = [
    ["Authorization", "Bearer «abc»"],
    ["Authorization", "Bearer undefined"],
    ["Authorization", `AWS4-HMAC-SHA256 «Credential=a/b, Signature=${HEX}»`],
    ["X-Parse-Master-Key", "«master»"],
    ["Cookie", 'a=«1234»; b="«x y»"; c=«{"k":"v"}»; empty='],
    ["Set-Cookie", "id=«7»; Path=/; Expires=Wed, 21 Oct 2026 07:28:00 GMT"],
    ["Sec-WebSocket-Protocol", `graphql-transport-ws, bearer, «${KEY}»`],
    ["Set-Cookie", "theme=dark; Path=/"],
    ["X-Sentry-Auth", "Sentry sentry_version=7, sentry_secret=«s1»"],
    ["Sec-WebSocket-Key", `${noise(2, 22)}==`],
    ["Idempotency-Key", UUID],
    ["X-Amz-Continuation-Token", KEY],
    ["WWW-Authenticate", 'Bearer realm="api", error="invalid_token"'],
  ];
  for (const [name, marked] of cases)
    assert.equal(
      masker().header(name, marked.replace(/[«»]/g, ""), "request").replace(MASK, "█"),
      marked.replace(/«[^»]*»/g, "█"),
    );
});

test("a value is hunted elsewhere only if it is unguessable, and never in a host", () => {
  const hunter = masker();
  const preferences = ["https://a.test", "/team/projects/overview", "Europe/Copenhagen", UUID, "a b c"];
  hunter.header(
    "cookie",
    [...preferences, KEY]
      .map((value, index) => `${index === 5 ? "sid" : `c${index}`}=${encodeURIComponent(value)}`)
      .join("; "),
    "request",
  );
  hunter.header("x-api-key", "acme-staging-eu", "request");
  hunter.body('{"password":"password1","old_password":"undefined"}', JSON_TYPE, "request");
  const text = `${preferences.join(" ")} password1 "undefined" https://acme-staging-eu.api.test/ my-acme-staging-europe`;
  assert.equal(hunter.body(text, JS, "response"), text);
  assert.equal(hunter.text(`https://a.test/bot${KEY}/acme-staging-eu`).replace(MASK, "█"), "https://a.test/bot█/█");
});

test("a JWT keeps its header and claims, under any name, less its signature and any secret among them", () => {
  const token = jwt({ sub: "ann", exp: 1900000000, refresh_token: "r-123" });
  const masked = JSON.parse(masker().body(JSON.stringify({ anything: token }), JSON_TYPE, "response")).anything;
  const [header, , signature] = masked.split(".");
  assert.deepEqual([header, signature.replace(MASK, "█")], [token.split(".")[0], "█"]);
  assert.equal(
    JSON.stringify(claimsOf(masked)).replace(MASK, "█"),
    '{"sub":"ann","exp":1900000000,"refresh_token":"█"}',
  );
  assert.equal(masker().text(`wss://a.test/?t=Bearer%20${token}`), `wss://a.test/?t=Bearer%20${masked}`);
});

test("a number stays a number; equal secrets get equal masks, and another secret or key another", () => {
  const mask = (password, key) =>
    JSON.parse(masker(key).body(JSON.stringify({ password }), JSON_TYPE, "request")).password;
  assert.match(`${typeof mask(1234)} ${mask(1234)}`, /^number 73322833\d{7}$/);
  assert.equal(masker().text("/?password=a%20%C3%A9"), `/?password=${mask("a é")}`);
  assert.equal(new Set([mask("a"), mask("b"), mask("a", "two")]).size, 3);
});

test("lengths that a text states of its own parts stay right, and binary data keeps its length", () => {
  const hunter = masker();
  const mask = hunter.header("x-api-key", KEY, "request");
  const counted = (token) => `${`40{"t":"${token}"}`.length}:40{"t":"${token}"}2:40`;
  const rows = (token) => `0:["a"]\n1:T${Buffer.byteLength(`é ${token}`).toString(16)},é ${token}2:null\n`;
  const stomp = (token) => `MESSAGE\ncontent-length:${token.length}\n\n${token}\0`;
  for (const frame of [counted, rows, stomp]) assert.equal(hunter.body(frame(KEY), "", "response"), frame(mask));
  assert.equal(hunter.bytes(Buffer.from(`\n\x20${KEY}2\x01a`)).toString(), `\n\x20${mask.padEnd(32, "~")}2\x01a`);
});

test("the report counts distinct secrets by name, and has no value", () => {
  const counting = masker();
  for (const password of ["a", "b", "a"]) counting.body(JSON.stringify({ password, x: jwt({}) }), JSON_TYPE, "request");
  assert.equal(counting.report(), "Masked 3 secrets: password (2), a JWT (1).");
});

test("damaged text never throws, and JSON stays JSON", async () => {
  for (const [type, marked] of SECRETS) {
    const stays = (bytes) => {
      const masked = masker().body(bytes.toString(), type, "response");
      try {
        JSON.parse(bytes);
      } catch {
        return;
      }
      JSON.parse(masked);
    };
    await fc.assert(fc.property(damage(marked.replace(/[«»]/g, "")), stays), { seed: SEED, numRuns: 100 });
  }
});

test("recovery codes, a vendor's own headers, a webhook's URL and a token with an opaque payload are masked", () => {
  const part = (text) => Buffer.from(text).toString("base64url");
  const token = `${part('{"alg":"HS256"}')}.${part("opaque")}.${noise("signature", 43)}`;
  const masked = [
    [masker().body('{"recovery_codes":["1234-5678","ab3d-9f2k"]}', JSON_TYPE, "response"), "1234-5678", "ab3d-9f2k"],
    [masker().header("X-Shop-Authorization", "Token abc123", "request"), "abc123"],
    [masker().header("X-Shop-Session", KEY, "request"), KEY],
    [masker().header("Sec-WebSocket-Protocol", `chat, ${token}`, "request"), noise("signature", 43)],
    [masker().text(`https://hooks.chat.test/services/T01/B02/${KEY}`), KEY],
    [masker().body(`{"url":"https://chat.test/api/webhooks/123/${KEY}"}`, JSON_TYPE, "response"), KEY],
  ];
  for (const [text, ...secrets] of masked)
    assert.deepEqual(
      secrets.filter((secret) => text.includes(secret)),
      [],
      text,
    );
});

test("labels, settings, a route's name, a file's key, a webhook's id and a language cookie are left alone", () => {
  const bodies = [
    { password: "Use 8+ characters" },
    { password: "contraseña" },
    { resetPassword: "enabled" },
    { resetPassword: "auth.reset-password" },
    { key: `uploads/2024/${HEX}` },
    { url: `https://a.test/webhooks/${UUID}`, other: `https://a.test/hooks/${HEX}`, script: `/hooks/use-${KEY}.js` },
  ].map((body) => JSON.stringify(body));
  assert.deepEqual(
    bodies.map((body) => masker().body(body, JSON_TYPE, "response")),
    bodies,
  );
  assert.equal(masker().header("Cookie", "i18n=pt-BR; l=en", "request"), "i18n=pt-BR; l=en");
});

test("translations, a scheme's name, a quantity and a switch in a cookie are left alone", () => {
  const bodies = [
    { lostPassword: 'Lost it? <a href="/help">Get a new one</a>' },
    { newPassword: "Choose {{count}} letters &amp; digits; <0>why?</0>" },
    { forgotPassword: "忘记密码？" },
    { confirmPassword: "repita la clave" },
    { password: "mot de passe", oldPassword: "Ancien mot de passe" },
    { routes: { resetPassword: "profile-settings" } },
    { authentication: "oauth2", authorization: "role_based", db: { authentication: "SCRAM-SHA-256" } },
    { reserve: "5504000000000000", totalSupply: "4242424242424242" },
  ].map((body) => JSON.stringify(body));
  assert.deepEqual(
    bodies.map((body) => masker().body(body, JSON_TYPE, "response")),
    bodies,
  );
  const cookies = "menu_open=false; panel=collapsed; tour=yes";
  assert.equal(masker().header("Cookie", cookies, "request"), cookies);
});

test("secrets that resemble those are still masked", () => {
  const cases = [
    ["request", '{"confirmPassword":"«mot de passe»","changePassword":"«blue-river»","password":"«true»"}'],
    ["request", '{"authentication":"«hunter2»","n":"«4242424242424242»"}'],
    ["response", '{"title":"Your new account","password":"«blue river stone»","adminPassword":"«blue-river»"}'],
    ["response", '{"a":{"forgotPassword":"Forgot it?"},"b":{"password":"«blue river stone»"}}'],
    ["response", '{"forgotPassword":"Forgot it?","mnemonic":"«blue river stone»","password":"«a<b>c»"}'],
    ["response", `{"resetPassword":"«Tr0ub4dor&3»","authentication":"«${KEY}»","authorization":"Basic «abc»"}`],
    ["response", '{"card":"«5504000000000000»","stored":"«4242424242424242»"}'],
  ];
  for (const [side, marked] of cases)
    assert.equal(
      masker().body(marked.replace(/[«»]/g, ""), JSON_TYPE, side).replace(MASK, "█"),
      marked.replace(/«[^»]*»/g, "█"),
    );
  assert.equal(masker().header("Cookie", "session=yes; gate=sesame", "request").match(MASK).length, 2);
});

test("plain words from a response are hunted only once a request has sent them, and are then no label", () => {
  const hunter = masker();
  const script = 'go("/help/member-settings", "developer-console")';
  hunter.body('{"pages":{"userPassword":"member-settings","apiKey":"developer-console"}}', JSON_TYPE, "response");
  assert.equal(hunter.body(script, JS, "response"), script);
  hunter.body('{"password":"member-settings","confirmPassword":"My dog Rex"}', JSON_TYPE, "request");
  assert.equal(hunter.body(script, JS, "response").replace(MASK, "█"), 'go("/help/█", "developer-console")');
  assert.doesNotMatch(hunter.body('{"confirmPassword":"My dog Rex"}', JSON_TYPE, "response"), /Rex/);
});

test("a response's words about a secret are left alone, and a request's are not", () => {
  const about = {
    bearer: ["bearer sign-in", "Bearer-Anmeldung", "Bearer認証", "jeton du porteur"],
    apiKey: ["API-Schlüssel", "API-sleutel één", "YOUR_API_KEY", "MAPS_API_KEY"],
    client_secret: ["YOUR_CLIENT_SECRET"],
    password: ["{{min}} letters", "required|max:64", "nullable|string"],
    resetPassword: ["Alt+R", "Cmd+Shift+F2"],
  };
  for (const [name, values] of Object.entries(about))
    for (const text of values.map((value) => JSON.stringify({ [name]: value }))) {
      assert.equal(masker().body(text, JSON_TYPE, "response"), text);
      assert.notEqual(masker().body(text, JSON_TYPE, "request"), text);
    }
});

test("a cookie with a small number or a time zone is a setting, unless it is named like a secret", () => {
  const settings = "rows=25; shop=1; zone=Asia%2FTokyo";
  assert.equal(masker().header("cookie", settings, "request"), settings);
  for (const cookie of ["sid=12", "cvv=123", "pwd=123", "pin=1234"])
    assert.match(masker().header("cookie", cookie, "request"), /=REDACTED/);
});
