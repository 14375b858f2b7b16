import { describeProblem, type Problem } from "../schema/error.ts";

export function hasErrors(problems: Problem[]): boolean {
  return problems.some((problem) => problem.severity === "error");
}

/** Each row of an `each` repeats its scenario's mistakes, and they are worth saying once. */
export function distinct(problems: Problem[]): Problem[] {
  const keyOf = ({ file, line, field, message }: Problem): string => JSON.stringify([file, line, field, message]);
  return [...new Map(problems.map((problem) => [keyOf(problem), problem])).values()];
}

/** Adds the problems whose field, or a field around it, has no error yet. One slip is then reported once. */
export function addUnlessSaid(problems: Problem[], further: Problem[]): void {
  const said = problems.flatMap(({ severity, field }) => (severity === "error" && field) || []);
  const isSaid = ({ field = "" }: Problem): boolean =>
    said.some((outer) => field.startsWith(outer) && /^($|[.[])/.test(field.slice(outer.length)));
  problems.push(...further.filter((problem) => !isSaid(problem)));
}

/** Doubts about a file's checks, in the words that each result will carry. */
export function warningsOf(problems: Problem[]): string[] {
  return problems
    .filter(({ severity, line }) => severity === "warning" && line)
    .map((problem) => describeProblem({ ...problem, field: problem.field?.replace(/^(scenarios)?\[\d+\]\./, "") }));
}

/** Names the file, and puts the problems in the order of its lines. */
export function inFile(file: string, problems: Problem[]): Problem[] {
  return distinct(problems.map((problem) => ({ ...problem, file }))).sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
}
