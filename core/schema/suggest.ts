import { distance } from "fastest-levenshtein";

const simplify = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, "");

/** Edits between two names, counting a swap of neighbours as one. */
function edits(a: string, b: string): number {
  const count = distance(a, b);
  if (count !== 2 || a.length !== b.length) return count;
  const at = a.split("").findIndex((letter, index) => letter !== b[index]);
  return `${a.slice(0, at)}${a[at + 1]}${a[at]}${a.slice(at + 2)}` === b ? 1 : 2;
}

/** The candidate that `name` is most likely a slip of the fingers for, if any is. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  const typed = simplify(name);
  let fewest = typed.length < 3 ? 1 : typed.length < 7 ? 2 : 3;
  let best: string | undefined;
  for (const candidate of candidates) {
    const count = edits(typed, simplify(candidate));
    if (count < fewest) [best, fewest] = [candidate, count];
  }
  return best;
}

/** `; did you mean "port"?`, or nothing. It is bolder than `nearest`, since a wrong hint costs little. */
export function didYouMean(name: string, candidates: string[]): string {
  const typed = simplify(name);
  const overlaps = (other: string): boolean =>
    Math.min(typed.length, other.length) >= 4 && (typed.startsWith(other) || other.includes(typed));
  const guess = nearest(name, candidates) ?? candidates.find((candidate) => overlaps(simplify(candidate)));
  return guess ? `; did you mean "${guess}"?` : "";
}
