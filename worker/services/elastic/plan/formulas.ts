import type { Formula, Predicate } from "./plan.ts";

type Op = { op: string };

export function fixed(value: number): { op: "constant"; value: number } {
  return { op: "constant", value };
}

function constantIn(formula: Op): number | undefined {
  return formula.op === "constant" ? (formula as ReturnType<typeof fixed>).value : undefined;
}

export function sumOf<Leaf extends Op>(parts: Formula<Leaf>[]): Formula<Leaf> {
  return folded(
    "sum",
    parts,
    parts.reduce((sum, part) => sum + (constantIn(part) ?? 0), 0),
  );
}

export function productOf<Leaf extends Op>(parts: Formula<Leaf>[]): Formula<Leaf> {
  const factor = parts.reduce((product, part) => product * (constantIn(part) ?? 1), 1);
  return factor === 0 ? fixed(0) : folded("product", parts, factor);
}

/** No part is negative. */
export function bestOf<Leaf extends Op>(parts: Formula<Leaf>[], tieBreaker: number): Formula<Leaf> {
  const of = parts.filter((part) => constantIn(part) !== 0);
  return of.length < 2 || tieBreaker === 1 ? sumOf(of) : { op: "best", of, tieBreaker };
}

export function when<Leaf extends Op>(holds: Predicate, score: Formula<Leaf>): Formula<Leaf> {
  if (holds.op === "constant") return holds.holds ? score : fixed(0);
  return constantIn(score) === 0 ? score : { op: "when", holds, score };
}

/** The parts that vary, and `value` for all the others. */
function folded<Leaf extends Op>(op: "sum" | "product", parts: Formula<Leaf>[], value: number): Formula<Leaf> {
  const of = parts.filter((part) => part.op !== "constant");
  if (of.length === 0 || value !== (op === "sum" ? 0 : 1)) of.push(fixed(value));
  return of.length > 1 ? { op, of } : (of[0] as Formula<Leaf>);
}
