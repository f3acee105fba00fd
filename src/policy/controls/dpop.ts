import { answering } from "./control.ts";

const invalidProof = answering(400, "invalid_dpop_proof");

/** At a protected resource these answer 401 (RFC 9449 §7.1). */
export const dpopControls = {
  "dpop.format": invalidProof("RFC 9449 §4.3", "There is one DPoP header, and it holds one JWT."),
  "dpop.typ": invalidProof("RFC 9449 §4.3", "The proof's typ is dpop+jwt."),
  "dpop.alg": invalidProof("FAPI 2.0 §5.4.1", "It is signed with an algorithm of the client's profile."),
  "dpop.jwk": invalidProof("RFC 9449 §4.3", "It carries a public key, and only that, of sufficient strength."),
  "dpop.signature": invalidProof("RFC 9449 §4.3", "It is signed by that key."),
  "dpop.jti": invalidProof("RFC 9449 §4.2", "It has a jti of at most 256 characters."),
  "dpop.htm": invalidProof("RFC 9449 §4.3", "Its htm is the request's method."),
  "dpop.htu": invalidProof("RFC 9449 §4.3", "Its htu is the request's public URL, without query and fragment."),
  "dpop.iat": invalidProof("RFC 9449 §11.1", "It is at most 60 s old and 30 s ahead."),
  "dpop.ath": answering(401, "invalid_dpop_proof")(
    "RFC 9449 §4.3",
    "At a resource, its ath is the hash of the access token.",
  ),
  "dpop.replay": invalidProof("RFC 9449 §11.1", "Its jti is used once."),
  "dpop.jkt": invalidProof("RFC 9449 §10.1", "A proof and a dpop_jkt pushed together name the same key."),
  "dpop.nonce": answering(400, "use_dpop_nonce")("RFC 9449 §8", "A client with nonces on sends a current one."),
  "dpop.restart": answering(400, "use_dpop_nonce")(
    "RFC 9449 §11.1",
    "A proof that a store which has since crashed could have accepted is refused.",
  ),
};
