import { Compiler, exactly, fromSql } from "./compiler.ts";
import { compareScalars, type Predicate, type Ranking, type Scalar, type SortKey } from "./plan.ts";
import type { Segment } from "./segment.ts";

/** A plan for one index. Indices differ in their mappings, so each has its own. */
export interface Scan<Plan> {
  segments: Segment[];
  plan: Plan;
}

export interface Hit {
  segment: Segment;
  row: number;
  id: string;
  score: number | null;
  keys: (Scalar | null)[];
}

/** Counts matches, and may stop looking once there are more than `enough`. */
export async function count(scans: Scan<Predicate>[], enough = Infinity): Promise<number> {
  let total = 0;
  for (const { segments, plan } of scans) {
    for (const segment of segments) {
      const sql = new Compiler(segment);
      const from = enough === Infinity ? sql.from(plan) : `FROM (SELECT 1 ${sql.from(plan)} LIMIT ${enough + 1})`;
      const [row] = await sql.run(`SELECT count(*) ${from}`);
      total += Number(row?.[0]);
    }
  }
  return total;
}

/** The best hits of all segments, in order. */
export async function rank(scans: Scan<Ranking>[]): Promise<Hit[]> {
  const first = scans[0]?.plan;
  if (!first || first.limit === 0) return [];
  let hits: Hit[] = [];
  for (const { segments, plan } of scans) {
    for (const segment of segments) {
      hits = hits.concat(await rankSegment(segment, plan));
      hits = hits.sort((a, b) => compareHits(first.sort, a, b)).slice(0, first.limit);
    }
  }
  return hits;
}

async function rankSegment(segment: Segment, plan: Ranking): Promise<Hit[]> {
  const sql = new Compiler(segment);
  const score = plan.score ? sql.score(plan.score) : "NULL";
  const columns = plan.sort.map(
    (key, at) => `${key.by === "field" ? sql.reduce(key.operand, key.mode) : "NULL"} AS k${at}`,
  );
  const order = plan.sort.flatMap((key, at) => {
    const direction = key.descending ? "DESC" : "ASC";
    if (key.by === "field") return `k${at} ${direction} NULLS ${key.missingFirst ? "FIRST" : "LAST"}`;
    // With one score for all, leaving it out lets SQLite stop at the limit.
    return key.by === "score" && plan.score?.op === "constant" ? [] : `${key.by} ${direction}`;
  });
  const orderBy = `ORDER BY ${[...order, "row"]}`;
  const inner = `SELECT ${["d.row AS row", "d.id AS id", `${score} AS score`, ...columns]} ${sql.from(plan.filter)}`;
  const keys = plan.sort.map((key, at) => (key.by === "field" ? exactly(`k${at}`) : key.by));
  const rows = await sql.run(
    `SELECT row, id, score, ${keys} FROM (${inner} ${orderBy} LIMIT ${plan.limit}) ${orderBy}`,
  );
  return rows.map(([row, id, score, ...keys]) => ({
    segment,
    row: Number(row),
    id: String(id),
    score: score as number | null,
    keys: keys.map(fromSql),
  }));
}

function compareHits(sort: SortKey[], a: Hit, b: Hit): number {
  for (const [at, key] of sort.entries()) {
    const [left = null, right = null] = [a.keys[at], b.keys[at]];
    if (key.by === "row" && a.segment !== b.segment) return key.descending ? -1 : 0;
    if (left === right) continue;
    if (left === null || right === null) return (left === null) === (key.by === "field" && key.missingFirst) ? -1 : 1;
    // Scores are 32-bit in Elasticsearch, which also hides rounding that differs between segments.
    const order =
      key.by === "score" ? Math.fround(Number(left)) - Math.fround(Number(right)) : compareScalars(left, right);
    if (order !== 0) return key.descending ? -order : order;
  }
  return 0;
}
