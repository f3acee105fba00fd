/** A sentence that names the nearest candidate, to end a message with; empty if none is near. */
export function suggest(found: unknown, candidates: Iterable<string>): string {
  if (typeof found !== "string") return "";
  const typed = found.toLowerCase().slice(0, 80);
  const distance = (name: string): number => editDistance(typed, name.toLowerCase());
  // Near is a slip in at most every third letter, or a name that was cut short or run on.
  const isNear = (name: string): boolean =>
    distance(name) <= Math.max(1, typed.length / 3) ||
    (Math.min(typed.length, name.length) > 3 &&
      (name.toLowerCase().startsWith(typed) || typed.startsWith(name.toLowerCase())));
  const [nearest] = [...candidates].filter(isNear).sort((a, b) => distance(a) - distance(b));
  return nearest === undefined ? "" : `; the nearest valid name is "${nearest}"`;
}

/** Two letters that changed places count as one edit. */
export function editDistance(from: string, to: string): number {
  let earlier: number[] = [];
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replaced = (row[j] ?? 0) + (from[i] === to[j] ? 0 : 1);
      const swapped = from[i] === to[j - 1] && from[i - 1] === to[j] ? (earlier[j - 1] ?? 0) + 1 : replaced;
      next.push(Math.min(replaced, swapped, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    [earlier, row] = [row, next];
  }
  return row[to.length] ?? 0;
}
