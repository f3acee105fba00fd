import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { V4WorkerOptions } from "miniflare";
import { expect, test } from "vitest";
import { withConfig } from "../../src/cli/local/bundle.ts";
import { createKey, startGateway } from "../support/index.ts";
import { testProject } from "../support/project.ts";

test("another Worker instance acts at once on a new, changed or deleted client, whose secrets are not stored", async () => {
  const project = await testProject();
  const secrets = { TOKEN: crypto.randomUUID(), KEY: JSON.stringify((await createKey("ES256")).privateJwk) };
  const config = {
    keys: [{ alg: "ES256", private_key_env: "KEY" }],
    scopes: { accounts: "Accounts", payments: "Payments" },
    registration: { initial_access_token_env: "TOKEN", profile: "oauth2", scope: "accounts payments" },
  };
  const workers: V4WorkerOptions[] = [];
  await using gateway = await startGateway({
    secrets,
    workers,
    config({ issuer }) {
      const { name: scriptName, compatibilityDate, compatibilityFlags } = project.worker;
      const durableObjects = { STORE: { className: "StoreObject", scriptName, useSQLite: true } };
      const modules = withConfig(project.bundle, { ...config, issuer });
      workers.push({ name: "twin", modules, compatibilityDate, compatibilityFlags, durableObjects, bindings: secrets });
      return config;
    },
  });
  const twin = await gateway.workerd.miniflare.getWorker("twin");
  const ask = async ({ client_id, client_secret }: Record<string, string>, scope: string) => {
    const answer = await twin.fetch(`${gateway.issuer}/oauth2/token`, {
      method: "POST",
      headers: { authorization: `Basic ${btoa(`${client_id}:${client_secret}`)}` },
      body: new URLSearchParams({ grant_type: "client_credentials", scope }),
    });
    const body = (await answer.json()) as Record<string, string>;
    return body.error ?? body.scope;
  };
  const send = (method: string, url: string, token: string, body?: object) => {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    return gateway.fetch(url, { method, headers, body: JSON.stringify(body) });
  };

  // The other instance has now seen a store without clients.
  expect(await ask({ client_id: "nobody", client_secret: "none" }, "accounts")).toBe("invalid_client");
  const metadata = { grant_types: ["client_credentials"], response_types: [], scope: "accounts" };
  const created = await send("POST", `${gateway.issuer}/oauth2/register`, secrets.TOKEN, metadata);
  const own = JSON.parse(await created.text());
  const { client_id, registration_client_uri: uri, registration_access_token: token } = own;
  expect(own).toMatchObject({ token_endpoint_auth_method: "client_secret_basic", client_secret_expires_at: 0 });
  expect([await ask(own, "accounts"), await ask(own, "payments")]).toEqual(["accounts", "invalid_scope"]);

  const changed = await send("PUT", uri, token, { ...metadata, client_id, scope: "payments" });
  expect(await changed.json()).not.toHaveProperty("client_secret");
  expect([await ask(own, "accounts"), await ask(own, "payments")]).toEqual(["invalid_scope", "payments"]);

  const files = await readdir(gateway.stateDir, { recursive: true });
  const databases = files.filter((name) => /\.sqlite(-wal)?$/.test(name));
  const stored = (await Promise.all(databases.map((name) => readFile(join(gateway.stateDir, name), "latin1")))).join();
  expect([client_id, own.client_secret, token].map((text) => stored.includes(text))).toEqual([true, false, false]);

  expect((await send("DELETE", uri, token)).status).toBe(204);
  expect(await ask(own, "payments")).toBe("invalid_client");
});
