import { answering, invalidClient, invalidRequest, OURS, unavailable } from "./control.ts";

export const clientControls = {
  "client.required": invalidClient(
    "FAPI 2.0 §5.3.2.1",
    "Every back-channel request authenticates its client, unless that is public.",
  ),
  "client.unknown": invalidClient("RFC 6749 §5.2", "The client is configured or stored."),
  "client.suspended": invalidClient(OURS, "A client that the operator has suspended is refused everywhere."),
  "client.identity": invalidClient("FAPI 1.0 Part 1 §5.2.2", "All parts of a request name the same client."),
  "client.one_method": invalidRequest("RFC 6749 §2.3", "A request uses one authentication method."),
  "client.method": invalidClient("FAPI 2.0 §5.3.2.1", "A client uses its registered method; for FAPI, never a secret."),
  "client.secret": invalidClient("RFC 6749 §2.3.1", "The client secret is the client's own."),
  "client.keys_unavailable": unavailable(OURS, "A client is not authenticated while its keys cannot be fetched."),
  "client.encryption_key": invalidRequest("OIDC Core §10.2", "An ID token that must be encrypted has a key to go to."),
  "client.grant_type": answering(400, "unauthorized_client")("RFC 6749 §5.2", "A client uses only its own grants."),
  "client.resource_server": answering(403, "unauthorized_client")(
    "RFC 7662 §4",
    "Only clients marked as resource servers may introspect.",
  ),
  "cors.origin": answering(403, "access_denied")(OURS, "A preflight comes from a page of cors.origins."),
  "assertion.format": invalidClient("RFC 7523 §2.2", "A client assertion is one JWT, of the jwt-bearer type."),
  "assertion.alg": invalidClient("FAPI 2.0 §5.4.1", "It is signed with an algorithm of the client's profile."),
  "assertion.signature": invalidClient("RFC 7523 §3", "It is signed by a registered key of sufficient strength."),
  "assertion.subject": invalidClient("OIDC Core §9", "Its iss and sub are both the client's id."),
  "assertion.aud": invalidClient("FAPI 2.0 §5.3.2.1", "Its aud names this server; in FAPI 2, the issuer as a string."),
  "assertion.exp": invalidClient("RFC 7523 §3", "It has not expired, and expires within an hour."),
  "assertion.future": invalidClient("FAPI 2.0 §5.3.2.1", "Its iat and nbf are at most 30 s ahead."),
  "assertion.jti": invalidClient("OIDC Core §9", "It has a jti of at most 256 characters."),
  "assertion.replay": invalidClient("OIDC Core §9", "Its jti is used once."),
  "assertion.restart": unavailable(OURS, "One that a store which has since crashed could have accepted is refused."),
};
