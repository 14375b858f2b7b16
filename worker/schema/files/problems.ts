import type { Problem } from "../error.ts";

export function hasErrors(problems: Problem[]): boolean {
  return problems.some((problem) => problem.severity === "error");
}

/** Each row of an `each` repeats its scenario's mistakes, and they are worth saying once. */
export function distinct(problems: Problem[]): Problem[] {
  const keyOf = ({ file, line, field, message }: Problem): string => JSON.stringify([file, line, field, message]);
  return [...new Map(problems.map((problem) => [keyOf(problem), problem])).values()];
}

/** Names the file, and puts the problems in the order of its lines. */
export function inFile(file: string, problems: Problem[]): Problem[] {
  return distinct(problems.map((problem) => ({ ...problem, file }))).sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
}
