import { elements, itemsOf } from "./der.ts";
import { comparable, foldAscii } from "./distinguished-name.ts";
import { type GeneralName, readGeneralName } from "./general-name.ts";

/** RFC 5280 §4.2.1.10: the names that a CA may and may not vouch for. */
export interface NameConstraints {
  permitted: GeneralName[];
  excluded: GeneralName[];
}

/** Throws on a malformed extension. */
export function readNameConstraints(value: Uint8Array): NameConstraints {
  const constraints: NameConstraints = { permitted: [], excluded: [] };
  for (const { tag, content } of itemsOf(value)) {
    if (tag !== 0xa0 && tag !== 0xa1) throw new RangeError("Not a list of subtrees.");
    for (const subtree of elements(content)) {
      const [base, ...distances] = itemsOf(subtree.encoded);
      if (!base) throw new RangeError("Not a subtree.");
      const name = readGeneralName(base);
      // The RFC forbids distances, though some CAs spell out the minimum of 0. With any other, nothing can be compared.
      const plain = distances.every((distance) => distance.encoded.join() === "128,1,0");
      constraints[tag === 0xa0 ? "permitted" : "excluded"].push(plain ? name : { kind: name.kind });
    }
  }
  return constraints;
}

/** A name that cannot be compared with a constraint of its kind is not allowed. */
export function allowsName({ permitted, excluded }: NameConstraints, name: GeneralName): boolean {
  const compare = (bases: GeneralName[], excluding: boolean) =>
    bases.filter(({ kind }) => kind === name.kind).map((base) => isWithin(name, base, excluding));
  const inside = compare(permitted, false);
  if (inside.includes(undefined) || (inside.length > 0 && !inside.includes(true))) return false;
  return compare(excluded, true).every((within) => within === false);
}

/** Parsers differ on the host of a URI that has a user, or a colon in its path, so these have none. */
const URI_HOST = /^[a-z][a-z0-9+.-]*:\/\/([\w.-]*[\w-])(?::\d*(?:\/.*)?|\/[^:]*)?$/i;

function isWithin(name: GeneralName, base: GeneralName, excluding: boolean): boolean | undefined {
  if (name.directory && base.directory) {
    // A registered subject matches in every Unicode form and case, so an exclusion must as well.
    const fold = excluding ? undefined : foldAscii;
    const parts = comparable(name.directory, fold).reverse();
    return comparable(base.directory, fold)
      .reverse()
      .every((part, index) => part === parts[index]);
  }
  if (name.octets && base.octets) return isInNetwork(name.octets, base.octets);
  if (name.text === undefined || base.text === undefined || /[^ -~]/.test(name.text + base.text)) return undefined;

  if (name.kind === "URI") return isOnHost(URI_HOST.exec(name.text)?.[1], base.text);
  if (name.kind === "DNS") {
    return base.text === "" || isOnHost(name.text, base.text) || isOnHost(name.text, `.${base.text}`);
  }
  const [, mailbox, host] = /^(.*)@(.*)$/.exec(name.text) ?? [];
  const [, onlyMailbox, onlyHost = base.text] = /^(.*)@(.*)$/.exec(base.text) ?? [];
  if (onlyHost !== base.text && onlyHost.startsWith(".")) return undefined;
  return isOnHost(host, onlyHost) && (!onlyMailbox || onlyMailbox === mailbox);
}

/** A base with a dot in front stands for every host below it. A dot at a host's end would slip past an exclusion. */
function isOnHost(host: string | undefined, base: string): boolean | undefined {
  if (!host || /^\.|\.$/.test(host)) return undefined;
  const [found, wanted] = [host.toLowerCase(), base.toLowerCase()];
  return wanted.startsWith(".") ? found.endsWith(wanted) : found === wanted;
}

function isInNetwork(address: Uint8Array, network: Uint8Array): boolean | undefined {
  if (![4, 16].includes(address.length) || ![8, 32].includes(network.length)) return undefined;
  if (network.length !== address.length * 2) return false;
  return address.every((byte, at) => ((byte ^ (network[at] ?? 0)) & (network[address.length + at] ?? 0)) === 0);
}
