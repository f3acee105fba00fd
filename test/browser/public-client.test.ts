import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { serveOnLoopback, startGateway } from "../support/index.ts";
import { describeInChromium, newPage, signIn } from "./chromium.ts";

const SCRIPT = readFileSync(new URL("public-page.js", import.meta.url), "utf8");

describeInChromium("a public client in a page", () => {
  test("runs a flow with DPoP from a listed origin, and cannot from another", async () => {
    let issuer = "";
    const servePage = () =>
      serveOnLoopback((_, response) => {
        const page = `<html data-issuer="${issuer}"><button>Connect</button><output></output>`;
        response.writeHead(200, { "content-type": "text/html" }).end(`${page}<script>${SCRIPT}</script>`);
      });
    const [listed, unlisted] = [await servePage(), await servePage()];
    onTestFinished(async () => void (await Promise.all([listed.close(), unlisted.close()])));
    const client = {
      client_id: "page",
      profile: "oauth2",
      token_endpoint_auth_method: "none",
      redirect_uris: ["http://127.0.0.1/callback"],
      grant_types: ["authorization_code", "refresh_token"],
      scope: "accounts",
      dpop_bound_access_tokens: true,
      require_dpop_nonce: true,
    };
    await using gateway = await startGateway({
      main: "test/gateway/guarded-worker.ts",
      config: {
        authorization_details_types: { payment: { title: "Pay", fields: { "/amount": "Amount", "/to": "To" } } },
        clients: [client],
        cors: { origins: [listed.origin] },
        routes: ["accounts", "payments"].map((scope) => ({
          path: `/api/${scope}`,
          scope,
          upstream: { service: "API" },
        })),
      },
      worker: { serviceBindings: { API: () => new Response('{"balance":12}') } },
    });
    issuer = gateway.issuer;
    const page = await newPage();
    const output = () => page.locator("output:not(:empty)").innerText();

    await page.goto(listed.origin);
    const [popup] = await Promise.all([page.waitForEvent("popup"), page.getByRole("button").click()]);
    await signIn(popup);
    await popup.getByRole("button", { name: "Allow", exact: true }).click();
    expect(JSON.parse(await output())).toMatchObject({
      route: { balance: 12 },
      guard: { sub: "alice" },
      refused: { challenge: expect.stringMatching(/^DPoP error="insufficient_scope"/) },
    });
    const read = `fetch("${issuer}/oauth2/authorize").then(() => "read", String)`;
    expect(await page.evaluate(read)).toBe("TypeError: Failed to fetch");

    await page.goto(unlisted.origin);
    await page.getByRole("button").click();
    expect(await output()).toBe("TypeError: Failed to fetch");
  });
});
