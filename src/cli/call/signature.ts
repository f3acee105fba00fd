import { createSignature } from "http-message-sig";
import { nowSeconds } from "../../lib/clock.ts";
import { canonicalAlgorithm } from "../../lib/jwk.ts";
import { contentDigest } from "../../signatures/content-digest.ts";
import { SIGNATURE_ALGORITHMS, signableFields } from "../../signatures/message.ts";
import { CommandError } from "../errors.ts";
import type { Fetch } from "../tls-fetch.ts";
import type { SigningKey } from "./key-material.ts";

/** Adds an HTTP message signature (RFC 9421) last of all, since it covers the token and the proof. */
export function signingFetch(send: Fetch, { key, kid, alg }: SigningKey): Fetch {
  const algorithm = SIGNATURE_ALGORITHMS[canonicalAlgorithm(alg)];
  if (!algorithm) throw new CommandError(`This route needs a signed call, which a key for ${alg} cannot make.`);
  return async (url, init = {}) => {
    const headers = new Headers(init.headers);
    if (init.body instanceof Uint8Array) headers.set("content-digest", await contentDigest(init.body));
    const covered = ["authorization", "dpop", "content-digest"].filter((name) => headers.has(name));
    const { signature, signatureInput } = await createSignature(
      { kind: "request", method: init.method ?? "GET", targetUri: String(url), fields: signableFields(headers) },
      {
        label: "sig",
        components: ["@method", "@target-uri", ...covered],
        parameters: { created: nowSeconds(), keyid: kid, alg: algorithm.registered, tag: "fapi-2-request" },
        signer: {
          algorithm: algorithm.registered ?? alg,
          sign: async (base) =>
            new Uint8Array(await crypto.subtle.sign(algorithm.webCrypto, key, base as BufferSource)),
        },
      },
    );
    headers.set("signature", signature);
    headers.set("signature-input", signatureInput);
    return send(url, { ...init, headers: Object.fromEntries(headers) });
  };
}
