import { randomUUID } from "node:crypto";
import { type Changes, Client, type Tokens } from "../../compliance/harness/client.ts";
import { keys } from "../../compliance/harness/credentials.ts";
import type { Answer } from "../../compliance/harness/http.ts";
import { type JwtChanges, signJwt } from "../../compliance/harness/jwt.ts";
import type { Site } from "../../compliance/harness/site.ts";

export const CIBA = "urn:openid:params:grant-type:ciba";
/** An assertion that lives this long gets a row, and lies under no ceiling. */
export const LONG_LIFE = 3000;
/** A challenge from each partition, and from one more after a further crash. */
const MAX_TRIES = 12;

/** The form of a CIBA request. */
export function signedRequest({ id, site }: Client, parameters: object, changes?: JwtChanges) {
  const iat = site.now();
  const claims = { iss: id, aud: site.issuer, jti: randomUUID(), iat, nbf: iat, exp: iat + 60 };
  const asked = { scope: "openid accounts", binding_message: "W4SCT", ...parameters };
  return { request: signJwt(keys.ec, { kid: keys.ec.kid }, { ...claims, ...asked }, changes) };
}

/**
 * A client with a clock of its own, which sends a request again when a restarted store doubts it.
 * An assertion or a proof that the caller has fixed is never replaced.
 */
export class SteadyClient extends Client {
  nonce: string | undefined;

  constructor(site: Site, name: string, aheadSeconds = () => 0) {
    super({ ...site, now: () => site.now() + aheadSeconds() }, "fapi2", name);
  }

  override post(path: string, fields: Record<string, unknown>, changes?: Changes): Promise<Answer> {
    return this.#insist((next) => super.post(path, fields, next), changes);
  }

  override call(tokens: Tokens, path?: string, changes?: Changes): Promise<Answer> {
    return this.#insist((next) => super.call(tokens, path, next), changes);
  }

  async #insist(send: (changes: Changes) => Promise<Answer>, fixed: Changes = {}): Promise<Answer> {
    let assertion: JwtChanges | undefined;
    for (let tries = 1; ; tries++) {
      const answer = await send({ assertion, proof: { claims: { nonce: this.nonce } }, ...fixed });
      if (answer.control === "dpop.restart") this.nonce = answer.headers.get("dpop-nonce") ?? undefined;
      // It could wait instead, but for as long as its clock has been put back.
      if (answer.control === "assertion.restart") assertion = { claims: { exp: this.site.now() + LONG_LIFE } };
      const mayPass = { "dpop.restart": !fixed.proof, "assertion.restart": !fixed.assertion }[answer.control ?? ""];
      if (!mayPass || tries === MAX_TRIES) return answer;
    }
  }
}
