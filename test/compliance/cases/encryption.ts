import { compactDecrypt, exportJWK, generateKeyPair, importJWK } from "jose";
import { expect } from "vitest";
import { serveOnLoopback } from "../../support/index.ts";
import { type Area, FAPI1, holds, ONCE, refuses } from "../harness/case.ts";
import { keys } from "../harness/credentials.ts";
import { actingAs, METADATA, register } from "../harness/registration.ts";

const pair = await generateKeyPair("RSA-OAEP", { extractable: true });
const privateJwk = await exportJWK(pair.privateKey);
const ENC_KEY = { ...(await exportJWK(pair.publicKey)), use: "enc", kid: "enc-1" };
const SIGNING_KEYS = [keys.ec.publicJwk, { ...keys.rsa.publicJwk, alg: undefined, use: undefined }];
const jwks = { keys: [...SIGNING_KEYS, ENC_KEY] };
const OAEP = { id_token_encrypted_response_alg: "RSA-OAEP", id_token_encrypted_response_enc: "A256GCM" };

async function decrypt(compact = "", alg = "RSA-OAEP") {
  const { plaintext, protectedHeader } = await compactDecrypt(compact, await importJWK(privateJwk, alg));
  return { signed: new TextDecoder().decode(plaintext), header: protectedHeader };
}

const badMetadata = (title: string, changes: object) =>
  refuses(
    "registration.metadata",
    "400 invalid_client_metadata",
    title,
    async ({ deployment, wrong }) =>
      register(await deployment("registering"), { ...METADATA, jwks, ...OAEP, ...wrong(changes) }),
    ONCE,
  );

export default {
  clients: {
    encrypted: { jwks, ...OAEP },
    "encrypted-256": { jwks, id_token_encrypted_response_alg: "RSA-OAEP-256", profiles: ONCE },
    "encrypted-hybrid": { jwks, ...OAEP, response_types: ["code id_token"], profiles: FAPI1 },
    "keyless-hybrid": {
      jwks: undefined,
      jwks_uri: "$API/jwks",
      ...OAEP,
      response_types: ["code id_token"],
      profiles: FAPI1,
    },
  },
  cases: [
    holds("an ID token is signed and then encrypted, also after a refresh", async ({ client, site }) => {
      const own = client.as("encrypted");
      const tokens = await own.userTokens();
      for (const { id_token } of [tokens, (await own.refresh(tokens)).ok.json]) {
        const { signed, header } = await decrypt(id_token);
        expect(header).toEqual({ alg: "RSA-OAEP", enc: "A256GCM", kid: "enc-1", cty: "JWT" });
        expect((await site.verify(signed, { audience: own.id })).payload.sub).toBe("alice");
      }
    }),
    holds(
      "the content encryption is A128CBC-HS256 by default",
      async ({ client, site }) => {
        const { signed, header } = await decrypt(
          (await client.as("encrypted-256").userTokens()).id_token,
          "RSA-OAEP-256",
        );
        expect(header).toMatchObject({ alg: "RSA-OAEP-256", enc: "A128CBC-HS256" });
        expect((await site.verify(signed)).payload.sub).toBe("alice");
      },
      ONCE,
    ),
    holds(
      "the ID token in the front channel is encrypted too",
      async ({ client, site }) => {
        const parameters = { response_type: "code id_token", response_mode: undefined };
        const end = await (await client.as("encrypted-hybrid").visitPushed({ parameters })).complete();
        const { payload } = await site.verify((await decrypt(end.ok.redirected.id_token)).signed);
        expect(payload).toMatchObject({ sub: "alice", c_hash: expect.any(String) });
      },
      FAPI1,
    ),
    refuses(
      "client.encryption_key",
      "400 invalid_request",
      "code id_token for a client with no key to encrypt to",
      ({ client, wrong }) =>
        client
          .as(wrong("keyless-hybrid", "encrypted-hybrid"))
          .push({ parameters: { response_type: "code id_token", response_mode: undefined } }),
      FAPI1,
    ),
    holds(
      "a code outlasts a jwks_uri that has only unfit keys for encryption",
      async ({ deployment }) => {
        const site = await deployment("registering");
        const published: object[] = [
          ...SIGNING_KEYS,
          { ...keys.weak.publicJwk, use: "enc" },
          { ...privateJwk, use: "enc" },
          { ...ENC_KEY, alg: "RSA1_5" },
        ];
        await using host = await serveOnLoopback(
          (_, response) => void response.end(JSON.stringify({ keys: published })),
        );
        const metadata = { ...METADATA, ...OAEP, jwks: undefined, jwks_uri: host.origin };
        const own = actingAs(site, (await register(site, metadata)).ok.json);
        const code = await own.code();
        expect((await own.redeem(code)).control).toBe("client.encryption_key");
        published.push({ ...ENC_KEY, kid: "enc-2" });
        expect((await decrypt((await own.redeem(code)).ok.json.id_token)).header.kid).toBe("enc-2");
      },
      ONCE,
    ),
    badMetadata("RSA1_5", { id_token_encrypted_response_alg: "RSA1_5" }),
    badMetadata("an enc without its alg", { id_token_encrypted_response_alg: undefined }),
    badMetadata("encryption with only signing keys", { jwks: { keys: SIGNING_KEYS } }),
  ],
} satisfies Area;
