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
  /** Its value of the ranking's `collapse`. */
  group?: Scalar | null;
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
      hits = hits.concat(await rankSegment(segment, plan)).sort((a, b) => compareHits(first.sort, a, b));
      if (first.collapse) hits = [...Map.groupBy(hits, ({ group }) => group).values()].map(([best]) => best as Hit);
      hits = hits.slice(0, first.limit);
    }
  }
  return hits;
}

async function rankSegment(segment: Segment, plan: Ranking): Promise<Hit[]> {
  const sql = new Compiler(segment);
  const varies = plan.score !== undefined && plan.score.op !== "constant";
  const columns = [
    "d.row AS row",
    "d.id AS id",
    `${plan.score ? sql.score(plan.score) : "NULL"} AS exact`,
    `${plan.collapse ? sql.reduce(plan.collapse, "min") : "NULL"} AS g`,
    ...plan.sort.flatMap((key, at) => (key.by === "field" ? `${sortValue(sql, key)} AS k${at}` : [])),
  ];
  // An offset keeps SQLite from working the score out again at each use.
  const matches = `SELECT ${columns} ${sql.from(plan.filter)}${varies ? " LIMIT -1 OFFSET 0" : ""}`;
  const names = plan.sort.map((key, at) => (key.by === "field" ? `k${at}` : key.by));
  const order = plan.sort.flatMap((key, at) => {
    const direction = `${names[at]} ${key.descending ? "DESC" : "ASC"}`;
    if (key.by === "field") return `${direction} NULLS ${key.missingFirst ? "FIRST" : "LAST"}`;
    // With one score for all, leaving it out lets SQLite stop at the limit.
    return key.by === "score" && !varies ? [] : direction;
  });
  const orderBy = `ORDER BY ${[...order, "row"]}`;
  const tests = [
    plan.after ? isAfter(sql, segment, plan, names) : "1",
    plan.minScore === undefined ? "1" : `score >= ${toFloat(sql.value(plan.minScore))}`,
  ];
  let kept = `SELECT * FROM (SELECT *, ${toFloat("exact")} AS score FROM (${matches})) WHERE ${tests.join(" AND ")}`;
  if (plan.collapse)
    kept = `SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY g ${orderBy}) AS place FROM (${kept})) WHERE place = 1`;
  const rows = await sql.run(
    `SELECT row, id, score, ${["g", ...names].map(exactly)} FROM (${kept} ${orderBy} LIMIT ${plan.limit}) ${orderBy}`,
  );
  return rows.map(([row, id, score, group, ...keys]) => ({
    segment,
    row: Number(row),
    id: String(id),
    score: score as number | null,
    group: fromSql(group),
    keys: plan.sort.map((key, at) => (key.by === "row" ? Number(row) + rowShift(segment, key) : fromSql(keys[at]))),
  }));
}

/** Scores are 32-bit in Elasticsearch, so those that differ by less are ties. This is Veltkamp's way to round. */
export function toFloat(sql: string): string {
  return `(${sql} * 536870913.0 - (${sql} * 536870913.0 - ${sql}))`;
}

/** What turns a row into a document's number. */
export function rowShift({ rowsBefore = 0 }: Segment, { offset = 0 }: { offset?: number }): number {
  return offset + rowsBefore - 1;
}

export function sortValue(sql: Compiler, { operand, mode, scale, isWhole }: Extract<SortKey, { by: "field" }>): string {
  const cell = sql.cell(operand);
  const each = `json_each(${cell.sql})`;
  const length = `json_array_length(${cell.sql})`;
  const middle = `SELECT value, row_number() OVER (ORDER BY value) AS place FROM ${each}`;
  let value = cell.sql;
  if (mode === "min" || mode === "max") value = sql.reduce(operand, mode);
  else if (cell.multi && mode !== "median") value = `(SELECT ${mode}(value) FROM ${each})`;
  else if (cell.multi) value = `(SELECT avg(value) FROM (${middle}) WHERE 2 * place - ${length} BETWEEN 0 AND 2)`;
  // The mean of integers is rounded, and a fraction that is read as an integer is cut.
  const isMean = cell.multi && (mode === "avg" || mode === "median");
  if (isWhole) value = `CAST(${isMean ? `floor(${value} + 0.5)` : value} AS INTEGER)`;
  return scale ? `(${value} * ${scale})` : value;
}

/** Whether a document comes after the place that `after` marks. */
function isAfter(sql: Compiler, segment: Segment, { sort, after = [], score }: Ranking, names: string[]): string {
  const steps = sort.flatMap((key, at) => {
    const [name, mark = null, beyond] = [names[at], after[at], key.descending ? "<" : ">"];
    if (key.by === "score" && score?.op === "constant" && Math.fround(score.value) === Math.fround(Number(mark)))
      return [];
    const missingFirst = key.by === "field" && key.missingFirst;
    if (mark === null) return { when: `${name} IS NOT NULL`, is: String(Number(missingFirst)) };
    const value = sql.value(key.by === "row" ? Number(mark) - rowShift(segment, key) : mark);
    const bound = key.by === "score" ? toFloat(value) : value;
    const seek = key.by === "row" ? `row ${beyond}= ${bound}` : undefined;
    return {
      when: `${name} IS NOT ${bound}`,
      is: `coalesce(${name} ${beyond} ${bound}, ${Number(!missingFirst)})`,
      seek,
    };
  });
  const cases = steps.map(({ when, is }) => `WHEN ${when} THEN ${is}`).join(" ");
  // A bound on the row lets a scroll start where it left off, and not at the top.
  return steps.length > 0 ? `${steps[0]?.seek ?? "1"} AND CASE ${cases} ELSE 0 END` : "0";
}

export function compareHits(sort: SortKey[], a: Hit, b: Hit): number {
  for (const [at, key] of sort.entries()) {
    const [left = null, right = null] = [a.keys[at], b.keys[at]];
    if (left === right) continue;
    if (left === null || right === null) return (left === null) === (key.by === "field" && key.missingFirst) ? -1 : 1;
    const order =
      key.by === "score" ? Math.fround(Number(left)) - Math.fround(Number(right)) : compareScalars(left, right);
    if (order !== 0) return key.descending ? -order : order;
  }
  return 0;
}
