import type { ApprovalRule } from "../config/approval.ts";
import { sha256 } from "../lib/digest.ts";
import { canonicalJson, type Json } from "../lib/json.ts";
import { pointerSteps, valueAt } from "../lib/pointer.ts";
import { foldName } from "../lib/strict-json.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import type { Call } from "../runtime/call.ts";
import type { AuthorizationDetail } from "../store/records.ts";
import type { TokenUse } from "../store/store.ts";
import type { Identity } from "../tokens/access-token.ts";
import type { CallBody } from "./body.ts";

/** Holds the call against what the user approved. For a single-use rule, gives what the store must spend. */
export async function checkApproval(
  call: Call,
  rule: ApprovalRule,
  identity: Identity,
  body: CallBody,
): Promise<TokenUse["approval"]> {
  const ofType = identity.authorization_details?.filter(({ type }) => type === rule.type) ?? [];
  if (ofType.length === 0) {
    throw new Refusal(
      "approval.required",
      `Expected a token with approved details of the type ${quote(rule.type)}, but it has none.`,
    );
  }
  const pairs = Object.entries(rule.match);
  refuseInQuery(call.url, pairs);
  const matching = pairs.length > 0 ? matchingDetails(ofType, pairs, await body.json()) : ofType;
  if (!rule.single_use) return undefined;
  const ids = await Promise.all(matching.map((detail) => sha256(canonicalJson(detail))));
  return { ids, retryKey: await retryKeyOf(call, body) };
}

function matchingDetails(details: AuthorizationDetail[], pairs: [string, string][], sent: Json): AuthorizationDetail[] {
  const differences = details.map((detail) =>
    pairs
      .filter(([inBody, inDetail]) => !isSame(valueAt(sent, inBody), valueAt(detail, inDetail)))
      .map(([inBody]) => inBody),
  );
  const matching = details.filter((_, index) => differences[index]?.length === 0);
  if (matching.length > 0) return matching;
  const [nearest = []] = differences.sort((a, b) => a.length - b.length);
  throw new Refusal(
    "approval.match",
    `Expected the body to say what the user approved, but it differs at ${nearest.join(" and ")}.`,
  );
}

function isSame(sent: Json | undefined, approved: Json | undefined): boolean {
  return sent !== undefined && approved !== undefined && canonicalJson(sent) === canonicalJson(approved);
}

/** Many frameworks merge the query into the body's members, some with `a[b]` or `a.b` for nested ones. */
function refuseInQuery({ search }: URL, pairs: [string, string][]): void {
  const matched = pairs.map(([inBody]) => foldName(pointerSteps(inBody)[0] ?? ""));
  for (const name of new URLSearchParams(search.replaceAll(";", "&")).keys()) {
    const head = /[^[\].\s]+/.exec(name)?.[0] ?? "";
    if (!matched.includes(foldName(name)) && !matched.includes(foldName(head))) continue;
    throw new Refusal("body.ambiguous", `Expected ${quote(name)} only in the body, but it is also in the query.`);
  }
}

/** The same for a retry of one call, and for no other call. */
async function retryKeyOf({ request, url }: Call, body: CallBody): Promise<string | undefined> {
  const key = request.headers.get("idempotency-key");
  if (!key) return undefined;
  return sha256(JSON.stringify([key, request.method, url.pathname, url.search, await sha256(await body.bytes())]));
}
