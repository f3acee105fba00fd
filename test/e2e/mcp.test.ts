import {
  Client,
  type OAuthClientProvider,
  type OAuthDiscoveryState,
  type StoredOAuthTokens,
  StreamableHTTPClientTransport,
  UnauthorizedError,
} from "@modelcontextprotocol/client";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { decodeJwt } from "jose";
import { expect, onTestFinished, test } from "vitest";
import { startGateway } from "../support/index.ts";

const ENTRY = {
  token_endpoint_auth_method: "none",
  redirect_uris: ["http://127.0.0.1/callback"],
  grant_types: ["authorization_code", "refresh_token"],
};

/** Its one tool says whom the gateway's statement names. */
function toolServer(request: { url: string; method: string; headers: Iterable<[string, string]> }, body: string) {
  const headers = new Headers([...request.headers]);
  const { sub, client_id } = decodeJwt(headers.get("authorization")?.split(" ")[1] ?? "");
  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: "bank", version: "1.0.0" });
    server.registerTool("whoami", {}, () => ({ content: [{ type: "text", text: `${sub} by ${client_id}` }] }));
    return server;
  });
  return handler.fetch(new Request(request.url, { method: request.method, headers, body: body || undefined }));
}

function application() {
  const kept: { tokens?: StoredOAuthTokens; discovery?: OAuthDiscoveryState; verifier?: string; url?: URL } = {};
  const authProvider: OAuthClientProvider = {
    redirectUrl: "http://127.0.0.1:53124/callback",
    clientMetadata: ENTRY,
    clientInformation: () => ({ client_id: "assistant" }),
    tokens: () => kept.tokens,
    saveTokens: (tokens) => void Object.assign(kept, { tokens }),
    discoveryState: () => kept.discovery,
    saveDiscoveryState: (discovery) => void Object.assign(kept, { discovery }),
    codeVerifier: () => kept.verifier ?? "",
    saveCodeVerifier: (verifier) => void Object.assign(kept, { verifier }),
    redirectToAuthorization: (url) => void Object.assign(kept, { url }),
  };
  return { kept, authProvider };
}

test("the MCP client finds the server, calls a tool through a route, and refreshes", { timeout: 90_000 }, async () => {
  const open = { upstream: { service: "TOOLS" }, scope: "accounts", allow_bearer: true };
  await using gateway = await startGateway({
    config: ({ issuer }) => ({
      clients: [{ ...ENTRY, client_id: "assistant", profile: "oauth2", scope: "accounts" }],
      routes: [
        { ...open, path: "/mcp", resource: `${issuer}/mcp` },
        { ...open, path: "/other" },
      ],
    }),
    worker: { serviceBindings: { TOOLS: async (request: Request) => toolServer(request, await request.text()) } },
  });
  const { kept, authProvider } = application();
  const transport = () =>
    new StreamableHTTPClientTransport(new URL("/mcp", gateway.issuer), { authProvider, fetch: gateway.fetch });
  const client = new Client({ name: "assistant", version: "1.0.0" });
  onTestFinished(() => client.close());

  const first = transport();
  await expect(client.connect(first)).rejects.toThrow(UnauthorizedError);
  await first.finishAuth((await gateway.browser().authorize(kept.url ?? "")).searchParams);
  await client.connect(transport());
  const answer = { content: [{ type: "text", text: "alice by assistant" }] };
  expect(await client.callTool({ name: "whoami" })).toMatchObject(answer);

  const { access_token = "", refresh_token } = kept.tokens ?? {};
  const elsewhere = await gateway.fetch(`${gateway.issuer}/other`, {
    headers: { authorization: `Bearer ${access_token}` },
  });
  expect(elsewhere.headers.get("fapi-control")).toBe("access.audience");

  const body = new URLSearchParams({ client_id: "assistant", token: access_token });
  await gateway.fetch(`${gateway.issuer}/oauth2/revoke`, { method: "POST", body });
  expect(await client.callTool({ name: "whoami" })).toMatchObject(answer);
  expect(kept.tokens?.refresh_token).not.toBe(refresh_token);
});
