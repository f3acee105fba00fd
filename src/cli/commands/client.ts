import { writeFile } from "node:fs/promises";
import { parseArgs } from "node:util";
import { isObject } from "../../lib/json.ts";
import { PROFILE_NAMES, PROFILES, type Profile } from "../../policy/profiles.ts";
import { among, onlyArgument } from "../arguments.ts";
import { certificateMembers, checkKeys } from "../clients/credentials.ts";
import { missingMtls, missingScopes } from "../clients/prerequisites.ts";
import { CONFIG_FILE, editedConfig, withConfigFile } from "../config-file.ts";
import { ENVIRONMENT_OPTIONS, environmentOf } from "../environment.ts";
import { UsageError } from "../errors.ts";
import { saveSecret } from "../files.ts";
import { algorithmOption } from "../keys/signing-key.ts";
import { readCertificates, readPublicKeys } from "../pki/key-files.ts";
import { generateJwk, toPublicJwk } from "../pki/keys.ts";

export const help = `Usage: fapi-edge client add ID (--jwks FILE | --jwks-uri URL | --certificate FILE | --generate) [options]

Adds a client to ${CONFIG_FILE}, if the result is valid. Say how the client proves who it is:

  --jwks FILE         private_key_jwt, with its public keys as a JWK Set, a JWK, PEM or a certificate.
  --jwks-uri URL      private_key_jwt, with keys that the gateway fetches.
  --generate          private_key_jwt, with a new key pair. The private key goes to .secrets/.
  --certificate FILE  mTLS. A self-signed certificate is pinned; one from a CA is known by its subject.

  --redirect-uri URI  Can be repeated. Without one, the client gets only the client_credentials grant.
  --scope SCOPES      What it may ask for, separated by spaces. A new scope is declared.
  --name TEXT         What users see on the consent page.
  --profile NAME      ${PROFILE_NAMES.join(", ")}. Default: fapi2.
  --alg ALG           For --generate: ES256, PS256 or Ed25519. Default: ES256.
  --env NAME          Add it to gateway.NAME.json, and put its key in .secrets/NAME/.
  --config FILE       Default: ${CONFIG_FILE}.`;

const OPTIONS = {
  ...ENVIRONMENT_OPTIONS,
  jwks: { type: "string" },
  "jwks-uri": { type: "string" },
  generate: { type: "boolean" },
  certificate: { type: "string" },
  "redirect-uri": { type: "string", multiple: true },
  scope: { type: "string", multiple: true },
  name: { type: "string" },
  profile: { type: "string", default: "fapi2" },
  alg: { type: "string" },
} as const;

export async function run([action, ...args]: string[]): Promise<void> {
  among("action", action, ["add"]);
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options: OPTIONS });
  const { configFile, secretsFolder } = environmentOf(values);
  const id = onlyArgument(positionals, "the client's id");
  const profile = among("profile", values.profile, PROFILE_NAMES);
  const rules: Profile = PROFILES[profile];
  const { jwks, "jwks-uri": jwksUri, generate, certificate, "redirect-uri": redirectUris } = values;
  if ([jwks, jwksUri, generate, certificate].filter(Boolean).length !== 1) {
    throw new UsageError("Give exactly one of --jwks, --jwks-uri, --certificate and --generate.");
  }
  if (values.alg && !generate) throw new UsageError("--alg goes only with --generate.");
  const alg = algorithmOption(values.alg) ?? "ES256";
  if (!rules.algorithms.includes(alg)) throw new UsageError(`${profile} allows only ${rules.algorithms.join(", ")}.`);

  const privateKey = generate ? await generateJwk(alg) : undefined;
  const keys = privateKey ? [toPublicJwk(privateKey)] : jwks ? await readPublicKeys(jwks) : undefined;
  const bindsCertificate = certificate || rules.binding === "certificate";
  const entry = {
    client_id: id,
    client_name: values.name,
    profile,
    ...(certificate
      ? certificateMembers(certificate, await readCertificates(certificate))
      : { token_endpoint_auth_method: "private_key_jwt", jwks: keys && { keys }, jwks_uri: jwksUri }),
    redirect_uris: redirectUris,
    grant_types: redirectUris ? ["authorization_code", "refresh_token"] : ["client_credentials"],
    scope: values.scope?.join(" "),
    ...(bindsCertificate && { tls_client_certificate_bound_access_tokens: true }),
    ...(!bindsCertificate && rules.binding === "either" && { dpop_bound_access_tokens: true }),
  };

  const prerequisites = await withConfigFile(configFile, (config) =>
    isObject(config) ? [...missingScopes(config, entry.scope), ...(bindsCertificate ? missingMtls(config) : [])] : [],
  );
  const edited = await editedConfig(configFile, ["clients", -1], entry, prerequisites);
  const warnings = checkKeys(jwks ?? certificate ?? id, edited);
  const keyFile = privateKey && (await saveSecret(`client-${id}`, privateKey, secretsFolder));
  await writeFile(configFile, edited);
  console.log(`Added ${id} to ${configFile}, with ${entry.token_endpoint_auth_method}.`);
  for (const warning of warnings) console.log(`Warning: ${warning}`);
  for (const { notice } of prerequisites) console.log(notice);
  if (keyFile)
    console.log(`Its private key is in ${keyFile}. If another party runs the client, hand it over and delete it here.`);
  if ("tls_client_auth_subject_dn" in entry) {
    console.log("Its CA must be in mtls.trust_anchors or, if there are none, known to Cloudflare.");
  }
}
