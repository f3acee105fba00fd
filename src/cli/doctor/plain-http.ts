import { PATHS } from "../../policy/paths.ts";
import { type Findings, fail, ok } from "./finding.ts";
import { TIMEOUT_MS } from "./probe.ts";

/** Sends an empty token request to the same host without TLS: to port 80, unless the origin names a port. */
export async function* plainHttpFindings(origin: string): Findings {
  const { host, protocol } = new URL(origin);
  if (protocol !== "https:") return;
  const response = await fetch(`http://${host}${PATHS.token}`, {
    method: "POST",
    body: new URLSearchParams(),
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => undefined);
  await response?.body?.cancel();

  if (!response) yield ok(`${host} gives no answer over plain HTTP.`);
  else if (response.headers.get("fapi-control") === "http.tls") yield ok(`${host} refuses plain HTTP.`);
  else if (!response.headers.has("x-fapi-interaction-id")) yield ok(`${host} keeps plain HTTP from the gateway.`);
  else {
    const remedy = "Deploy this version, and switch on Always Use HTTPS under SSL/TLS > Edge Certificates.";
    yield fail(`${host} serves the token endpoint over plain HTTP.`, remedy);
  }
}
