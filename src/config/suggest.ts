/** A sentence that names the nearest candidate, to end a message with; empty if there is none. */
export function suggest(found: unknown, candidates: Iterable<string>): string {
  if (typeof found !== "string") return "";
  const typed = found.toLowerCase().slice(0, 80);
  const [nearest] = [...candidates].sort((a, b) => editDistance(typed, a) - editDistance(typed, b));
  return nearest === undefined ? "" : `; the nearest valid name is "${nearest}"`;
}

export function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replaced = (row[j] ?? 0) + (from[i] === to[j] ? 0 : 1);
      next.push(Math.min(replaced, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[to.length] ?? 0;
}
