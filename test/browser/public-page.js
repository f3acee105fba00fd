// A public client in a page, with no library. The user signs in through a pop-up, so the DPoP key stays in memory.
const { issuer } = document.documentElement.dataset;
const client = { client_id: "page", redirect_uri: `${location.origin}/callback` };
const bytes = (text) => new TextEncoder().encode(text);
const encode = (data) => new Uint8Array(data).toBase64({ alphabet: "base64url", omitPadding: true });
const hash = async (text) => encode(await crypto.subtle.digest("SHA-256", bytes(text)));

const ES256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const keys = crypto.subtle.generateKey(ES256, false, ["sign"]);
let nonce;

async function proof(htm, htu, token) {
  const { publicKey, privateKey } = await keys;
  const { kty, crv, x, y } = await crypto.subtle.exportKey("jwk", publicKey);
  const header = { typ: "dpop+jwt", alg: "ES256", jwk: { kty, crv, x, y } };
  const ath = token && (await hash(token));
  const claims = { jti: crypto.randomUUID(), iat: Math.floor(Date.now() / 1000), htm, htu, ath, nonce };
  const signed = [header, claims].map((part) => encode(bytes(JSON.stringify(part)))).join(".");
  return `${signed}.${encode(await crypto.subtle.sign(ES256, privateKey, bytes(signed)))}`;
}

async function send(url, { form, token }, mayRepeat = true) {
  const method = form ? "POST" : "GET";
  const headers = { dpop: await proof(method, url, token), ...(token && { authorization: `DPoP ${token}` }) };
  const response = await fetch(url, { method, headers, body: form && new URLSearchParams({ ...client, ...form }) });
  nonce = response.headers.get("dpop-nonce") ?? nonce;
  const body = await response.json();
  if (body.error === "use_dpop_nonce" && mayRepeat) return send(url, { form, token }, false);
  return { ...body, challenge: response.headers.get("www-authenticate") ?? undefined };
}

async function run() {
  const server = await (await fetch(`${issuer}/.well-known/oauth-authorization-server`)).json();
  const code_verifier = encode(crypto.getRandomValues(new Uint8Array(32)));
  const pkce = { code_challenge: await hash(code_verifier), code_challenge_method: "S256" };
  const { request_uri } = await send(server.pushed_authorization_request_endpoint, {
    form: { response_type: "code", scope: "accounts", ...pkce },
  });
  const returned = new Promise((resolve) => new BroadcastChannel("callback").addEventListener("message", resolve));
  open(`${server.authorization_endpoint}?${new URLSearchParams({ client_id: client.client_id, request_uri })}`);
  const callback = new URLSearchParams((await returned).data);
  if (callback.get("iss") !== issuer) throw new Error("The answer is from another server.");

  const ask = (form) => send(server.token_endpoint, { form });
  const { refresh_token } = await ask({ grant_type: "authorization_code", code: callback.get("code"), code_verifier });
  const { access_token: token } = await ask({ grant_type: "refresh_token", refresh_token });
  const call = (path) => send(issuer + path, { token });
  return { route: await call("/api/accounts"), guard: await call("/me"), refused: await call("/api/payments") };
}

if (location.pathname === "/callback") new BroadcastChannel("callback").postMessage(location.search);
document.querySelector("button").addEventListener("click", async () => {
  document.querySelector("output").textContent = await run().then(JSON.stringify, String);
});
