import { createCa, createKey, createLeaf, keyIds, type TestCertificate } from "../support/pki.ts";
import {
  constrained,
  FOR_ANY,
  NAME_KINDS,
  POLICIES,
  POLICY_RULES,
  type Stricter,
  type Variation,
} from "./variations.ts";

export interface Chain {
  leaf: TestCertificate;
  anchors: TestCertificate[];
  /** The intermediates of each path. They differ where a CA is cross-signed. */
  paths: [TestCertificate[], TestCertificate[]];
  stricter: Set<Stricter>;
  /** From the anchor down, for a failure's message. */
  recipe: Variation[];
}

const TYPES = ["P-256", "P-256", "P-256", "P-256", "P-256", "P-384", "P-521", "Ed25519", "RSA-2048"] as const;
const keys = await Promise.all(TYPES.map((type) => createKey(type)));
const [weakKey, strangerKey] = await Promise.all([createKey("RSA-1024"), createKey()]);

/** The seed fixes everything but keys, serial numbers and signatures. */
export function chainMaker(seed: number): (id: number) => Promise<Chain> {
  let state = seed;
  const below = (limit: number): number => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const pick = <Item>(items: readonly Item[]): Item => items[below(items.length)] as Item;
  const some = <Item>(items: readonly Item[], most: number) =>
    Array.from({ length: below(most + 1) }, () => pick(items));

  /** Each chain dwells on one theme, since a chain with many faults tests only the first. */
  function variations(theme: number, kind: (typeof NAME_KINDS)[number], isLeaf: boolean): Variation[] {
    if (theme < 3) return below(2) ? [pick(FOR_ANY)] : [];
    if (theme < 5) return [pick(POLICIES), ...some(POLICY_RULES, isLeaf ? below(2) : 2)];
    if (isLeaf) return [pick(kind.names), ...some(kind.names, below(2))];
    const name = below(8) ? [] : [{ ...pick(kind.names), subject: undefined }];
    return [below(2) ? constrained(some(kind.bases, 2), some(kind.bases, 1)) : {}, ...name];
  }

  return async (id) => {
    const [theme, kind, cas] = [below(10), pick(NAME_KINDS), 1 + below(4)];
    const chain = { anchors: [] as TestCertificate[], stricter: new Set<Stricter>(), recipe: [] as Variation[] };
    const paths: Chain["paths"] = [[], []];
    const options = (isLeaf: boolean, issuer?: TestCertificate, ...more: Variation[]): Variation => {
      const parts = [...variations(theme, kind, isLeaf), ...more];
      for (const { stricter } of parts) if (stricter) chain.stricter.add(stricter);
      const extensions = new Map(parts.flatMap((part) => part.extensions ?? []).map((item) => [item.extnID, item]));
      const merged: Variation = Object.assign({}, ...parts, { extensions: [...extensions.values()] });
      chain.recipe.push(merged);
      // Now and then the issuer's name is spelled otherwise, or the signature is a stranger's.
      const respelled = issuer && { ...issuer, subject: issuer.subject.replace("Cä ", pick(["cä  ", "cä  ", "CÄ "])) };
      const signer = [respelled, issuer && { ...issuer, key: strangerKey }][below(40)] ?? issuer;
      return { ...merged, issuer: signer, key: merged.key ? weakKey : pick(keys) };
    };
    const name = (level: number | string) => `CN=Cä ${id} ${level},OU=Pay,O=Bänk,C=GB`;

    // One anchor in five is itself an intermediate.
    const above = below(5) ? undefined : await createCa({ subject: name("above"), key: strangerKey });
    let issuer = await createCa({ ...options(false, above), subject: name(0) });
    chain.anchors.push(issuer);
    for (let level = 1; level < cas; level++) {
      const ca = await createCa({ ...options(false, issuer), subject: name(level) });
      let twin = ca;
      if (level === 1 && below(4) === 0) {
        const other = await createCa({ ...options(false), subject: name("other") });
        if (below(3)) chain.anchors.push(other);
        twin = await createCa({ ...options(false, other), subject: ca.subject, key: ca.key });
      }
      paths[0].push(ca);
      paths[1].push(twin);
      issuer = ca;
    }
    const leafIds: Variation = {};
    if (theme >= 3 && cas > 1 && below(8) === 0) {
      // The last CA moves to a new key. Only identifiers tell OpenSSL its two certificates apart.
      const identified = below(3) > 0;
      if (identified) leafIds.extensions = keyIds(9, 8);
      const ids: Variation = identified ? { extensions: keyIds(8, 7) } : { stricter: "New key without identifiers" };
      issuer = await createCa({ ...options(false, issuer, ids), subject: issuer.subject, key: await createKey() });
      for (const path of paths) path.unshift(issuer);
    }
    const leaf = await createLeaf({ subject: "CN=app,OU=Pay,O=Bänk,C=GB", ...options(true, issuer, leafIds) });
    return { ...chain, paths, leaf };
  };
}
