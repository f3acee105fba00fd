import * as v from "valibot";
import { subjectRules } from "./mtls.ts";
import { oneOf } from "./parts.ts";

export interface Registrable {
  /** For a member that is kept and echoed, but has no effect. Any other is checked as the member of a client's entry. */
  noted?: v.GenericSchema;
  /** A URL, or a list of them. */
  url?: true;
  /** A switch that a client can turn on, and never off. */
  tightens?: true;
  /** Also given by language, as in `client_name#de`. */
  translated?: true;
}

const note = v.string();

/** All that a client can say about itself. Whatever else it sends is ignored. */
export const REGISTRABLE: Readonly<Record<string, Registrable>> = {
  client_name: { translated: true },
  client_uri: { url: true, noted: note },
  logo_uri: { url: true },
  tos_uri: { url: true },
  policy_uri: { url: true },
  contacts: { noted: v.array(note) },
  software_id: { noted: note },
  software_version: { noted: v.union([note, v.number()]) },
  application_type: { noted: oneOf(["web", "native"]) },
  subject_type: {},
  sector_identifier_uri: { url: true },
  redirect_uris: { url: true },
  grant_types: {},
  response_types: {},
  scope: {},
  authorization_details_types: {},
  token_endpoint_auth_method: {},
  jwks: {},
  jwks_uri: { url: true },
  ...Object.fromEntries(Object.keys(subjectRules).map((name) => [name, {}])),
  dpop_bound_access_tokens: { tightens: true },
  tls_client_certificate_bound_access_tokens: { tightens: true },
  require_pushed_authorization_requests: { tightens: true },
  require_signed_request_object: { tightens: true },
  token_endpoint_auth_signing_alg: {},
  request_object_signing_alg: {},
  id_token_signed_response_alg: {},
  id_token_encrypted_response_alg: {},
  id_token_encrypted_response_enc: {},
  authorization_signed_response_alg: {},
  userinfo_signed_response_alg: {},
  introspection_signed_response_alg: {},
  backchannel_token_delivery_mode: {},
  backchannel_client_notification_endpoint: { url: true },
  backchannel_authentication_request_signing_alg: {},
  backchannel_user_code_parameter: {},
};
