import { packText } from "../../../datasets/words.ts";
import type { Pattern, Phrase, Predicate, Weighed } from "./plan.ts";

export type Part = Predicate | Weighed;

interface Size {
  /** In tests of one cell. Infinite for what SQL cannot say at all. */
  tests: number;
  /** In levels of SQL, roughly. */
  depth: number;
  /** How many of the parts inside it do not fit. */
  misfits: number;
}

/** SQLite here allows 25,000 instructions and 100 levels, and a statement may hold several of these. */
const MOST_TESTS = 80;
const MOST_DEPTH = 14;
const LONGEST_GLOB = 50;
const LONGEST_LIST = 400_000;

const sizes = new WeakMap<Part, Size>();

/** Whether it can be written into a statement. What cannot is worked out beforehand, by `evaluate`. */
export function fitsSql(part: Part): boolean {
  const { tests, depth } = sizeOf(part);
  return tests <= MOST_TESTS && depth <= MOST_DEPTH;
}

/** Groups parts into as few as fit, each made by `join`. Those that do not fit stay alone. */
export function gather<T extends Part>(parts: T[], join: (some: T[]) => T): T[] {
  const groups: T[][] = [];
  const alone: T[] = [];
  let room = 0;
  for (const part of parts) {
    const { tests, depth } = sizeOf(part);
    // The join takes levels of its own.
    if (tests > MOST_TESTS / 2 || depth > MOST_DEPTH / 2) {
      alone.push(part);
      continue;
    }
    if (tests > room) {
      groups.push([]);
      room = MOST_TESTS;
    }
    groups.at(-1)?.push(part);
    room -= tests;
  }
  return [...groups.map(join), ...alone];
}

export function sizeOf(part: Part): Size {
  let size = sizes.get(part);
  if (!size) {
    size = measure(part);
    sizes.set(part, size);
  }
  return size;
}

function measure(part: Part): Size {
  const inner = part.op === "when" ? [part.holds, part.score] : "of" in part ? [part.of].flat() : [];
  if (inner.length === 0) return { tests: testsIn(part), depth: 0, misfits: 0 };
  const total = { tests: 0, depth: 0, misfits: inner.filter((own) => !fitsSql(own)).length };
  for (const { tests, depth, misfits } of inner.map(sizeOf)) {
    total.tests += tests;
    total.depth = Math.max(total.depth, depth);
    total.misfits += misfits;
  }
  const isTree = part.op === "sum" || part.op === "best" || part.op === "atLeast";
  total.depth += isTree ? Math.ceil(Math.log2(inner.length)) || 1 : 1;
  if (part.op === "best" && part.tieBreaker !== 0) total.tests *= 2;
  return total;
}

function testsIn(leaf: Part): number {
  switch (leaf.op) {
    case "fuzzy":
      return Infinity;
    case "pattern":
      return (leaf.words ? needleOf(leaf) : globOf(leaf)) === undefined ? Infinity : 1;
    case "phrase":
      return isLiteral(leaf) ? 1 : Infinity;
    case "frequency":
      return isLiteral(leaf.phrase) && !canOverlap(leaf.phrase) ? 3 : Infinity;
    case "in": {
      const length = leaf.values.reduce(
        (sum: number, value) => sum + (typeof value === "string" ? value.length : 0),
        0,
      );
      return length > LONGEST_LIST && leaf.operand.missing === undefined && !leaf.foldCase ? Infinity : 1;
    }
    default:
      return 1;
  }
}

function isLiteral({ slop, expansions }: Phrase): boolean {
  return slop === 0 && expansions === undefined;
}

/** `a b a` is in `a b a b a` twice, and SQL's `replace` would find it once. */
function canOverlap({ words }: Phrase): boolean {
  return words.includes(words[0] as string, 1);
}

/** A wildcard on whole values, in SQL's own syntax. */
export function globOf({ wildcard }: Pattern): string | undefined {
  const glob = wildcard?.parts
    .map((part) => (typeof part === "string" ? part : part.text.replace(/[*?[]/g, "[$&]")))
    .join("");
  return glob !== undefined && Buffer.byteLength(glob) <= LONGEST_GLOB && !glob.includes("\0") ? glob : undefined;
}

/** What packed words contain exactly when one of them fits `a*`, `*a` or `*a*`. */
export function needleOf({ wildcard }: Pattern): string | undefined {
  if (!wildcard || wildcard.foldCase) return undefined;
  const { parts } = wildcard;
  const [isOpenBefore, isOpenAfter] = [parts[0] === "*", parts.at(-1) === "*"];
  const [only = { text: "" }, ...others] = parts.slice(Number(isOpenBefore), parts.length - Number(isOpenAfter));
  if (typeof only === "string" || others.length > 0) return undefined;
  if (only.text === "" && isOpenAfter) return "<";
  const needle = (isOpenBefore ? "" : "<") + packText(only.text) + (isOpenAfter ? "" : ">");
  // Packed words begin with their number.
  return /^\d+$/.test(needle) ? undefined : needle;
}
