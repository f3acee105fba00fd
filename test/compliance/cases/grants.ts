import { decodeJwt } from "jose";
import { expect } from "vitest";
import { type Area, holds, OAUTH2, ONCE, refuses } from "../harness/case.ts";
import { CALLBACK, VERIFIER } from "../harness/client.ts";
import { keys } from "../harness/credentials.ts";
import { sha256 } from "../harness/jwt.ts";

const INVALID_GRANT = "400 invalid_grant";
const altered = (handle = "") => handle.slice(0, -10) + (handle.at(-10) === "A" ? "B" : "A") + handle.slice(-9);

export default {
  clients: { "short-grant": { refresh_token_seconds: 100 } },
  cases: [
    refuses("grant.type", "400 unsupported_grant_type", "the password grant", ({ client, wrong }) =>
      client.token({ form: wrong({ grant_type: "password", username: "alice", password: "guess" }) }),
    ),
    refuses(
      "scope.allowed",
      "400 invalid_scope",
      "client_credentials for a scope of other clients",
      ({ client, wrong }) => client.token({ form: { scope: wrong("admin", "accounts") } }),
    ),
    refuses("code.unknown", INVALID_GRANT, "an altered code", async ({ client, wrong }) =>
      client.redeem(wrong(altered, String)(await client.code())),
    ),
    refuses("code.unknown", INVALID_GRANT, "another client's code", async ({ client, wrong }) =>
      client.as(wrong("other", "usual")).redeem(await client.code()),
    ),
    refuses("code.unknown", INVALID_GRANT, "a code after 60 s", async ({ client, site, wrong }) => {
      const code = await client.code();
      await site.wait(wrong(60, 50));
      return client.redeem(code);
    }),
    refuses("code.replay", INVALID_GRANT, "a second use", async ({ client, broken }) => {
      const code = await client.code();
      if (broken) (await client.redeem(code)).ok;
      return client.redeem(code);
    }),
    ...[`${CALLBACK}?tenant=7`, undefined].map((redirect_uri) =>
      refuses(
        "code.redirect_uri",
        INVALID_GRANT,
        redirect_uri ? "another registered redirect_uri" : "no redirect_uri",
        async ({ client, wrong }) => client.redeem(await client.code(), { form: wrong({ redirect_uri }) }),
      ),
    ),
    ...Object.entries({
      "a proof at PAR": { proof: {} },
      dpop_jkt: { proof: null, parameters: { dpop_jkt: keys.dpop.kid } },
    }).map(([way, push]) =>
      refuses("code.dpop_key", INVALID_GRANT, `another key than that of ${way}`, async ({ client, wrong }) =>
        client.redeem(await client.code(push), { proof: { key: wrong(keys.stranger) } }),
      ),
    ),
    refuses(
      "code.dpop_key",
      INVALID_GRANT,
      "no proof for a bound code",
      async ({ client, wrong }) => client.redeem(await client.code({ proof: {} }), { proof: wrong(null, {}) }),
      ["fapi1-advanced", "oauth2"],
    ),
    ...Object.entries({ another: `${VERIFIER}x`, no: undefined }).map(([which, code_verifier]) =>
      refuses("pkce.verifier", INVALID_GRANT, `${which} code_verifier`, async ({ client, wrong }) =>
        client.redeem(await client.code(), { form: wrong({ code_verifier }) }),
      ),
    ),
    refuses(
      "pkce.verifier",
      INVALID_GRANT,
      "a matching verifier of 42 characters",
      async ({ client, wrong }) => {
        const code_verifier = "v".repeat(wrong(42, 43));
        return client.redeem(await client.code({ parameters: { code_challenge: sha256(code_verifier) } }), {
          form: { code_verifier },
        });
      },
      ONCE,
    ),
    refuses(
      "pkce.verifier",
      INVALID_GRANT,
      "a verifier where no challenge was sent",
      async ({ client, wrong }) => {
        const own = client.as("by-value");
        const end = await own
          .visitDirectly({ parameters: { code_challenge: undefined, code_challenge_method: undefined } })
          .complete();
        return own.redeem(end.ok.callback.code ?? "", { form: { code_verifier: wrong(VERIFIER) } });
      },
      ["fapi1-advanced", ...OAUTH2],
    ),
    refuses("refresh.unknown", INVALID_GRANT, "an altered refresh token", async ({ client, wrong }) =>
      client.refresh({ refresh_token: wrong(altered, String)((await client.userTokens()).refresh_token) }),
    ),
    refuses("refresh.unknown", INVALID_GRANT, "another client's refresh token", async ({ client, wrong }) =>
      client.as(wrong("other", "usual")).refresh(await client.userTokens()),
    ),
    refuses(
      "refresh.unknown",
      INVALID_GRANT,
      "an expired refresh token",
      async ({ client, site, wrong }) => {
        const tokens = await client.as("short-grant").userTokens();
        await site.wait(wrong(100, 80));
        return client.as("short-grant").refresh(tokens);
      },
      ONCE,
    ),
    refuses("refresh.scope", "400 invalid_scope", "a wider scope on refresh", async ({ client, wrong }) =>
      client.refresh(await client.userTokens(), { form: { scope: wrong("accounts payments", "accounts") } }),
    ),

    holds(
      "a standard scope that gives nothing is left out, also on refresh",
      async ({ client }) => {
        const scope = "openid accounts phone address";
        const tokens = await client.userTokens({ scope });
        const refreshed = (await client.refresh(tokens, { form: { scope } })).ok.json;
        const own = await client.ownTokens({ form: { scope: `${scope} offline_access` } });
        expect([tokens.scope, refreshed.scope, own.scope]).toEqual(["openid accounts", "openid accounts", "accounts"]);
      },
      ONCE,
    ),
    holds("a replayed code revokes its access token and its refresh token", async ({ client }) => {
      const code = await client.code();
      const tokens = (await client.redeem(code)).ok.json;
      (await client.call(tokens)).ok;
      await client.redeem(code);
      expect((await client.call(tokens)).control).toBe("access.revoked");
      expect((await client.refresh(tokens)).control).toBe("refresh.unknown");
    }),
    holds(
      "of 100 concurrent redemptions of a code, one wins",
      async ({ client }) => {
        const code = await client.code();
        const answers = await Promise.all(Array.from({ length: 100 }, () => client.redeem(code)));
        expect(answers.filter(({ status }) => status === 200)).toHaveLength(1);
        expect(answers.filter(({ fault }) => fault.error === "invalid_grant")).toHaveLength(99);
      },
      ONCE,
    ),
    holds("refresh tokens do not rotate, so a race and a retry both succeed", async ({ client }) => {
      const tokens = await client.userTokens();
      const answers = [
        ...(await Promise.all([client.refresh(tokens), client.refresh(tokens)])),
        await client.refresh(tokens),
      ];
      for (const answer of answers) {
        expect(answer.ok.json.refresh_token).toBeUndefined();
        expect((await client.call(answer.json)).status).toBe(200);
      }
    }),
    holds("the first token response is not cached, and grants only what was asked for", async ({ client, site }) => {
      const answer = await client.redeem(await client.code({ parameters: { scope: "accounts" } }));
      expect(answer.headers.get("cache-control")).toContain("no-store");
      expect(answer.json).not.toHaveProperty("id_token");
      const { payload } = await site.verify(answer.json.access_token, { typ: "at+jwt", audience: site.issuer });
      expect(payload).toMatchObject({ sub: "alice", client_id: client.id, scope: "accounts" });
    }),
    holds(
      "a token that is refreshed without a scope reads none of its claims at userinfo",
      async ({ client }) => {
        const tokens = await client.userTokens({ scope: "openid profile" });
        const userinfoWith = async (scope: string) =>
          (await client.call((await client.refresh(tokens, { form: { scope } })).ok.json, "/oauth2/userinfo")).ok.json;
        expect(await userinfoWith("openid")).toEqual({ sub: "alice" });
        expect(await userinfoWith("openid profile")).toMatchObject({ sub: "alice", name: "alice" });
      },
      ONCE,
    ),
    holds("access tokens live 300 s by default", async ({ client }) => {
      const { access_token, expires_in } = await client.userTokens();
      const { iat = 0, exp = 0 } = decodeJwt(access_token);
      expect([expires_in, exp - iat]).toEqual([300, 300]);
    }),
    holds(
      "codes and refresh tokens end in 256 bits that vary",
      async ({ client }) => {
        const secrets: Buffer[] = [];
        for (let flow = 0; flow < 20; flow++) {
          const code = await client.code();
          const { refresh_token } = (await client.redeem(code)).ok.json;
          secrets.push(...[code, refresh_token].map((handle) => Buffer.from(handle.slice(-43), "base64url")));
        }
        // A random bit is the same in all 40 once in 2^39 runs.
        const varies = (bit: number) =>
          new Set(secrets.map((bytes) => bytes.readUint8(bit >> 3) & (1 << (bit & 7)))).size > 1;
        expect(Array.from({ length: 256 }, (_, bit) => bit).filter((bit) => !varies(bit))).toEqual([]);
      },
      ONCE,
    ),
  ],
} satisfies Area;
