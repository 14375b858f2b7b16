import type { Named } from "../dsl/clause.ts";
import { asFloat } from "../mapping/values.ts";
import { Compiler } from "../plan/compiler.ts";
import type { Segment } from "../plan/segment.ts";

/** For each row, the named queries that it matches, with their scores when those are wanted. */
export async function findMatchedQueries(
  segment: Segment,
  rows: number[],
  named: Named[],
  withScores: boolean,
): Promise<Map<number, Map<string, number>>> {
  const matched = new Map<number, Map<string, number>>();
  // If two queries have the same name, the later one applies.
  for (const { name, filter, score } of new Map(named.map((query) => [query.name, query])).values()) {
    const sql = new Compiler(segment);
    const found = await sql.run(
      `SELECT row, ${withScores ? sql.score(score) : "0"} ${sql.from(filter)} AND row IN ${sql.list(rows)}`,
    );
    for (const [row, figure] of found)
      matched.set(Number(row), (matched.get(Number(row)) ?? new Map()).set(name, asFloat(Number(figure))));
  }
  return matched;
}
