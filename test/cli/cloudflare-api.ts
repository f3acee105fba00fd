import { buffer } from "node:stream/consumers";
import { serveOnLoopback } from "../support/index.ts";

const NO_SUCH_WORKER = 10007;

interface Binding {
  type: string;
  name: string;
  text?: string;
}

/** A stand-in on loopback for the few calls of Cloudflare's API that `wrangler deploy` makes. */
export async function cloudflareApi() {
  const account = {
    secrets: new Map<string, string>(),
    /** The secrets that came with each upload. */
    uploads: [] as string[][],
    /** The body of the last upload. */
    code: "",
    domains: [] as string[],
    requests: [] as string[],
    refusesListing: false,
  };

  async function answer(route: string, request: Request): Promise<{ result: unknown } | { code: number }> {
    const exists = account.uploads.length > 0;
    if (/^PUT .*\/scripts\/[\w-]+$/.test(route)) {
      account.code = await request.clone().text();
      const { bindings } = JSON.parse(String((await request.formData()).get("metadata"))) as { bindings: Binding[] };
      const secrets = bindings.filter(({ type }) => type === "secret_text");
      for (const { name, text = "" } of secrets) account.secrets.set(name, text);
      account.uploads.push(secrets.map(({ name }) => name));
      return { result: { id: "worker", deployment_id: crypto.randomUUID() } };
    }
    if (route.endsWith("/secrets") && account.refusesListing) return { code: 10013 };
    if (!exists) return { code: NO_SUCH_WORKER };
    if (route.endsWith("/secrets")) return { result: [...account.secrets.keys()].map((name) => ({ name })) };
    if (route.endsWith("/domains/changeset"))
      return { result: { added: [], removed: [], updated: [], conflicting: [] } };
    if (route.endsWith("/domains/records")) {
      const { origins } = (await request.json()) as { origins: { hostname: string }[] };
      account.domains = origins.map(({ hostname }) => hostname);
      return { result: {} };
    }
    if (route.includes("/services/")) return { result: { default_environment: { script: { tag: "tag" } } } };
    if (route.endsWith("/deployments")) return { result: { deployments: [] } };
    return { result: { enabled: false, previews_enabled: false, subdomain: "test" } };
  }

  const server = await serveOnLoopback(async (incoming, outgoing) => {
    const { method = "", url = "" } = incoming;
    const route = `${method} ${url.replace(/\?.*/, "")}`;
    account.requests.push(route);
    const headers = { "content-type": incoming.headers["content-type"] ?? "" };
    const outcome = await answer(
      route,
      new Request("http://localhost", { method: "POST", headers, body: await buffer(incoming) }),
    );
    const errors = "code" in outcome ? [{ ...outcome, message: "Refused" }] : [];
    outgoing.writeHead(errors.length > 0 ? 404 : 200, { "content-type": "application/json" });
    outgoing.end(JSON.stringify({ success: errors.length === 0, errors, messages: [], result: null, ...outcome }));
  });

  const env = {
    CLOUDFLARE_API_BASE_URL: `${server.origin}/client/v4`,
    CLOUDFLARE_API_TOKEN: "stand-in",
    CLOUDFLARE_ACCOUNT_ID: "account",
  };
  return { account, env, [Symbol.asyncDispose]: server.close };
}
