import { createHmac } from "node:crypto";
import { decodeJwt } from "jose";
import { expect, vi } from "vitest";
import { serveOnLoopback } from "../../support/index.ts";
import { type Area, holds, ONCE, refuses } from "../harness/case.ts";
import { CALLBACK } from "../harness/client.ts";
import { CLIENT_SECRET } from "../harness/credentials.ts";
import { actingAs, METADATA, manage, register } from "../harness/registration.ts";
import { rig } from "../harness/rigged-gateway.ts";

const PAIRWISE = { ...METADATA, subject_type: "pairwise" };
const ELSEWHERE = "https://other.example/callback";
const BAD_METADATA = "400 invalid_client_metadata";

/** Written out, because a change to it would give every user of every deployment a new `sub`. */
const subIn = (sector: string, sub = "alice") =>
  createHmac("sha256", CLIENT_SECRET).update(`pairwise ["${sector}","${sub}"]`).digest("base64url");

const newClient = async (deployment, changes?: object) => {
  const site = await deployment("pairwise");
  const entry = (await register(site, { ...PAIRWISE, ...changes })).ok.json;
  return { site, entry, own: actingAs(site, entry) };
};

const badSector = (title: string, status: number, body: string) =>
  refuses(
    "registration.sector",
    BAD_METADATA,
    title,
    async ({ deployment, wrong }) => {
      await using host = await serveOnLoopback((_, response) => {
        response.writeHead(wrong(status, 200)).end(wrong(body, JSON.stringify([CALLBACK])));
      });
      return await register(await deployment("pairwise"), { ...PAIRWISE, sector_identifier_uri: host.origin });
    },
    ONCE,
  );

export default {
  deployments: {
    pairwise: {
      clients: ["api"],
      config: () => ({
        pairwise_secret_env: "PROXY_SECRET",
        registration: {
          initial_access_token_env: "CLIENT_SECRET",
          scope: "openid accounts",
          defaults: { subject_type: "pairwise" },
        },
      }),
    },
  },
  cases: [
    holds(
      "a pairwise client sees one sub everywhere, and never the real id",
      async ({ deployment }) => {
        const { site, own } = await newClient(deployment);
        const tokens = await own.userTokens();
        for (const each of [tokens, (await own.refresh(tokens)).ok.json]) {
          const info = (await own.call(each, "/oauth2/userinfo")).ok.json;
          for (const claims of [decodeJwt(each.id_token), decodeJwt(each.access_token), info]) {
            expect(claims.sub).toBe(subIn("client.example"));
            const decoded = Object.values(claims).map((value) => Buffer.from(String(value), "base64url"));
            expect(JSON.stringify(claims) + decoded.join()).not.toContain("alice");
          }
        }
        expect(decodeJwt((await own.ownTokens()).access_token).sub).toBe(own.id);
        const metadata = (await site.send("/.well-known/openid-configuration")).json;
        expect(metadata.subject_types_supported).toEqual(["public", "pairwise"]);
      },
      ONCE,
    ),
    holds(
      "the statement, introspection and the log keep a pairwise user's real id",
      async ({ deployment }) => {
        const { site, own } = await newClient(deployment);
        const tokens = await own.userTokens({}, { username: "carol ann" });
        (await own.call(tokens)).ok;
        expect(decodeJwt(site.apiCalls.at(-1).headers.authorization.split(" ")[1]).sub).toBe("carol ann");
        const told = await site.client("fapi2", "api").post("/oauth2/introspect", { token: tokens.access_token });
        expect(told.json).toMatchObject({ active: true, sub: "carol ann", grant_id: expect.any(String) });
        await vi.waitFor(() => expect(site.logs.findLast((line) => line.includes('"allowed"'))).toContain("carol ann"));
        (await own.post("/oauth2/revoke", { token: tokens.refresh_token })).ok;
        expect((await own.call(tokens)).control).toBe("access.revoked");
      },
      ONCE,
    ),
    holds(
      "a sector_identifier_uri gives clients on any host one sub",
      async ({ deployment }) => {
        const redirect_uris = [CALLBACK, ELSEWHERE];
        await using host = await serveOnLoopback((_, response) => void response.end(JSON.stringify(redirect_uris)));
        for (const changes of [{ redirect_uris }, {}]) {
          const { own } = await newClient(deployment, { ...changes, sector_identifier_uri: host.origin });
          expect(decodeJwt((await own.userTokens()).id_token).sub).toBe(subIn(new URL(host.origin).hostname));
        }
      },
      ONCE,
    ),
    holds(
      "a code outlasts a missing pairwise secret",
      async ({ deployment }) => {
        const { own } = await newClient(deployment);
        const code = await own.code();
        const without = await own.redeem(code, { headers: rig({ bindings: { PROXY_SECRET: null } }) });
        expect([without.control, (await own.redeem(code)).status]).toEqual(["server.secret", 200]);
      },
      ONCE,
    ),
    holds(
      "id_token_hint and a sub in claims take pairwise values, and not the real id",
      async ({ deployment }) => {
        const { own } = await newClient(deployment);
        const outcome = async (parameters: object, username: string) => {
          const end = await (await own.visitPushed({ parameters })).complete({ username });
          return end.control ?? Object.keys(end.callback)[0];
        };
        const hint = { id_token_hint: (await own.userTokens()).id_token };
        const naming = (value: string) => ({ claims: { id_token: { sub: { value } } } });
        expect(await outcome(hint, "alice")).toBe("code");
        expect(await outcome(hint, "bob")).toBe("login.hint");
        expect(await outcome(naming(subIn("client.example")), "alice")).toBe("code");
        expect(await outcome(naming(subIn("client.example")), "bob")).toBe("login.subject");
        expect(await outcome(naming("alice"), "alice")).toBe("login.subject");
      },
      ONCE,
    ),
    badSector("a sector that does not list the redirect URI", 200, JSON.stringify([ELSEWHERE])),
    badSector("a sector that is no list", 200, JSON.stringify(CALLBACK)),
    badSector("a sector that is not found", 404, JSON.stringify([CALLBACK])),
    badSector("a sector that is too long", 200, JSON.stringify([CALLBACK, "x".repeat(300_000)])),
    refuses(
      "registration.sector",
      BAD_METADATA,
      "public subjects where the operator's default is pairwise",
      async ({ deployment, wrong }) =>
        register(await deployment("pairwise"), { ...METADATA, subject_type: wrong("public") }),
      ONCE,
    ),
    ...Object.entries({
      "to public subjects": { subject_type: "public" },
      "of sector": { redirect_uris: [ELSEWHERE] },
    }).map(([title, changes]) =>
      refuses(
        "registration.sector",
        BAD_METADATA,
        `a change ${title}`,
        async ({ deployment, wrong }) => {
          const { site, entry } = await newClient(deployment);
          return manage(site, "PUT", entry, wrong(changes, { redirect_uris: [`${CALLBACK}/new`] }));
        },
        ONCE,
      ),
    ),
    refuses(
      "registration.metadata",
      BAD_METADATA,
      "pairwise on two hosts without a sector",
      async ({ deployment, wrong }) =>
        register(await deployment("pairwise"), { ...PAIRWISE, ...wrong({ redirect_uris: [CALLBACK, ELSEWHERE] }) }),
      ONCE,
    ),
    refuses(
      "registration.metadata",
      BAD_METADATA,
      "pairwise at a server without its secret",
      async ({ deployment, wrong }) => register(await deployment(wrong("registering", "pairwise")), PAIRWISE),
      ONCE,
    ),
  ],
} satisfies Area;
