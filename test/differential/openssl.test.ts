/** Compares path validation with `openssl verify`. CHAINS sets how many chains are made, and CHAIN_SEED which. */
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { validatePath } from "../../src/binding/certificates/chain.ts";
import { Refusal } from "../../src/policy/refusal.ts";
import type { TestCertificate } from "../support/pki.ts";
import { type Chain, chainMaker } from "./chains.ts";
import { STRICTER } from "./variations.ts";

const COUNT = Number(process.env.CHAINS ?? 400);
const SEED = Number(process.env.CHAIN_SEED ?? 1);
const BATCH = 100;
const WITH_POLICIES = ["-policy_check", "-policy", "2.5.29.32.0"];

const folder = mkdtempSync(join(tmpdir(), "fapi-edge-chains-"));
afterAll(() => rmSync(folder, { recursive: true }));

function save(file: string, certificates: TestCertificate[]): string {
  writeFileSync(join(folder, file), certificates.map(({ pem }) => pem).join(""));
  return file;
}

/**
 * Whether OpenSSL accepts each chain. No two chains share a CA's name, so one call judges them all. OpenSSL does not go
 * back to try a cross-signed CA's other certificate, so it is shown each path in turn.
 */
function opensslAccepts(chains: Chain[], flags: string[]): boolean[] {
  const leaves = chains.map(({ leaf }, index) => save(`${index}.pem`, [leaf]));
  const anchors = save(
    "anchors.pem",
    chains.flatMap((chain) => chain.anchors),
  );
  const lines = ([0, 1] as const).flatMap((path) => {
    const sent = chains.flatMap(({ paths }) => paths[path]);
    const trust = [
      "-partial_chain",
      "-trusted",
      anchors,
      ...(sent.length > 0 ? ["-untrusted", save("sent.pem", sent)] : []),
    ];
    const run = spawnSync("openssl", ["verify", "-purpose", "sslclient", ...flags, ...trust, ...leaves], {
      cwd: folder,
      encoding: "utf8",
    });
    if (run.error) throw run.error;
    return run.stdout.split("\n");
  });
  return leaves.map((file) => lines.includes(`${file}: OK`));
}

async function ourVerdict({ leaf, paths, anchors }: Chain): Promise<string> {
  const trust_anchors = anchors.map(({ pem }) => pem);
  const mtls = {
    origin: "https://mtls.example",
    source: "cloudflare" as const,
    trust_anchors,
    revoked_certificates: [],
  };
  try {
    await validatePath(
      [...new Set([leaf, ...paths.flat()])].map(({ der }) => der),
      mtls,
    );
    return "accepted";
  } catch (error) {
    if (error instanceof Refusal) return error.control;
    throw error;
  }
}

/** The named case that explains why we refuse what OpenSSL accepts. */
function explain(chain: Chain, control: string, acceptedWithPolicies: boolean): string | undefined {
  // OpenSSL's policy check must agree, unless the rule is an anchor's, which it passes over.
  const anchorRules = chain.anchors.some(({ der }) => /0603551d(24|36)/.test(Buffer.from(der).toString("hex")));
  if (control === "mtls.policy" && (!acceptedWithPolicies || anchorRules)) return "Required policy";
  // Of two paths, the refusal tells of one, which may not be the one that OpenSSL took.
  const twoPaths = chain.paths[0].some((ca) => !chain.paths[1].includes(ca));
  const named = [...chain.stricter].find((name) => twoPaths || STRICTER[name] === control);
  return named ?? (twoPaths && (!acceptedWithPolicies || anchorRules) ? "Required policy" : undefined);
}

it(`accepts no chain that OpenSSL refuses, and refuses others only in the named cases (seed ${SEED})`, {
  timeout: 120_000 + COUNT * 100,
}, async () => {
  const make = chainMaker(SEED);
  const tally: Record<string, number> = {};
  const differences: string[] = [];
  for (let first = 0; first < COUNT; first += BATCH) {
    const chains: Chain[] = [];
    for (let id = first; id < Math.min(COUNT, first + BATCH); id++) chains.push(await make(id));
    const [plain, withPolicies] = [opensslAccepts(chains, []), opensslAccepts(chains, WITH_POLICIES)];
    for (const [index, chain] of chains.entries()) {
      const ours = await ourVerdict(chain);
      let outcome: string | undefined = ours;
      if (ours === "accepted") outcome = plain[index] && withPolicies[index] ? ours : undefined;
      else if (plain[index]) outcome = explain(chain, ours, withPolicies[index] === true);
      if (outcome) tally[outcome] = (tally[outcome] ?? 0) + 1;
      else differences.push(`chain ${first + index}, ${ours}: ${JSON.stringify(chain.recipe, readable)}`);
    }
  }
  console.log(tally);
  expect(differences).toEqual([]);
  // Agreement means little unless both verdicts are common.
  expect(tally.accepted).toBeGreaterThan(COUNT / 4);
  expect(tally["mtls.name_constraints"]).toBeGreaterThan(COUNT / 20);
});

it.each(Object.keys(STRICTER))("the manual lists the stricter case: %s", (name) => {
  expect(readFileSync("docs/certificates.md", "utf8")).toContain(`| ${name} |`);
});

function readable(key: string, value: { buffer: ArrayBuffer }): unknown {
  return key === "extnValue" ? Buffer.from(value.buffer).toString("hex") : value;
}
