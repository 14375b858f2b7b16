import { Compiler, exactly, fromSql } from "./compiler.ts";
import { compareScalars, type Grouping, type Measure, type Scalar } from "./plan.ts";
import type { Scan } from "./rank.ts";
import type { Segment } from "./segment.ts";

export interface Group {
  keys: Scalar[];
  count: number;
  /** In the order of the plan's measures. A least or greatest of nothing is null. */
  figures: (number | null)[];
}

/** Says that only the first groups are wanted, for a grouping with one key. */
export interface Top {
  by: "count" | "key";
  descending: boolean;
  size: number;
}

export interface Groups {
  groups: Group[];
  /** The sum of all groups' counts, with those that `top` left out. */
  total: number;
}

/** Measures that fit in one statement's 100 columns, beside its keys. */
const MEASURES_PER_STATEMENT = 60;

export function groupKey(keys: Scalar[]): string {
  return JSON.stringify(keys.map(String));
}

/** Groups every segment and merges the results. They come in no order. */
export async function group(scans: Scan<Grouping>[], top?: Top): Promise<Groups> {
  const merged = new Map<string, Group>();
  let total = 0;
  // The first segment, which is the dataset when there is one, goes last. Of its groups, only its own best and those
  // that another segment has can be among the best of all, so the rest never leave the database.
  const parts = scans.flatMap(({ segments, plan }) => segments.map((segment) => ({ segment, plan }))).reverse();
  for (const [at, { segment, plan }] of parts.entries()) {
    const prune =
      top && at === parts.length - 1 ? { ...top, known: [...merged.values()].flatMap(({ keys }) => keys) } : undefined;
    const own = await groupSegment(segment, plan, prune);
    total += own.total;
    for (const next of own.groups) {
      const key = groupKey(next.keys);
      merged.set(key, combine(plan.measures, merged.get(key), next));
    }
  }
  return { groups: [...merged.values()], total };
}

/** How many values the last key has, for each combination of the others. */
export async function countDistinct(scans: Scan<Grouping>[]): Promise<Map<string, number>> {
  const [only] = scans;
  const [segment] = only?.segments ?? [];
  if (only && segment && scans.length === 1 && only.segments.length === 1) {
    const sql = new Compiler(segment);
    const outer = only.plan.keys.slice(1).map((_, at) => `k${at}`);
    const groupBy = outer.length ? `GROUP BY ${outer}` : "";
    const rows = await sql.run(
      `SELECT ${["count(*)", ...outer.map(exactly)]} FROM (${groupedSql(sql, only.plan)}) ${groupBy}`,
    );
    return new Map(rows.map(([count, ...keys]) => [groupKey(keys.map(fromSql) as Scalar[]), Number(count)]));
  }
  const { groups } = await group(scans);
  const byOuter = Map.groupBy(groups, ({ keys }) => groupKey(keys.slice(0, -1)));
  return new Map([...byOuter].map(([key, values]) => [key, values.length]));
}

async function groupSegment(segment: Segment, plan: Grouping, prune?: Top & { known: Scalar[] }): Promise<Groups> {
  const result: Groups = { groups: [], total: 0 };
  for (let start = 0; start === 0 || start < plan.measures.length; start += MEASURES_PER_STATEMENT) {
    const measures = plan.measures.slice(start, start + MEASURES_PER_STATEMENT);
    const sql = new Compiler(segment);
    const keys = plan.keys.map((_, at) => `k${at}`);
    const columns = ["sum(n) OVER ()", "n", ...keys.map(exactly), ...measures.map((_, at) => `m${at}`)];
    let order = keys.length ? `ORDER BY ${keys}` : "";
    if (prune) {
      const best = `${prune.by === "count" ? "n" : "k0"} ${prune.descending ? "DESC" : "ASC"}`;
      order = `ORDER BY k0 IN ${sql.list(prune.known)} DESC, ${best}, k0 LIMIT ${prune.size + prune.known.length}`;
    }
    const rows = await sql.run(`SELECT ${columns} FROM (${groupedSql(sql, { ...plan, measures })}) ${order}`);
    for (const [at, [total, count, ...rest]] of rows.entries()) {
      result.total = Number(total);
      result.groups[at] ??= {
        keys: rest.slice(0, keys.length).map(fromSql) as Scalar[],
        count: Number(count),
        figures: [],
      };
      result.groups[at].figures.push(...(rest.slice(keys.length) as (number | null)[]));
    }
  }
  return result;
}

function groupedSql(sql: Compiler, { filter, keys, measures }: Grouping): string {
  const joins: string[] = [];
  const values = keys.map((operand, at) => {
    const cell = sql.cell(operand);
    if (!cell.multi) return cell.sql;
    // A document counts once in the bucket of each of its values.
    joins.push(`json_each((SELECT json_group_array(DISTINCT value) FROM json_each(${cell.sql}))) j${at}`);
    return `j${at}.value`;
  });
  const columns = [
    ...values.map((value, at) => `${value} AS k${at}`),
    "count(*) AS n",
    ...measures.map((measure, at) => `${sql.measure(measure)} AS m${at}`),
  ];
  const present = values.map((value) => ` AND ${value} IS NOT NULL`).join("");
  const groupBy = keys.length ? ` GROUP BY ${keys.map((_, at) => at + 1)}` : "";
  return `SELECT ${columns} ${sql.from(filter, joins)}${present}${groupBy}`;
}

function combine(measures: Measure[], a: Group | undefined, b: Group): Group {
  if (!a) return b;
  const figures = measures.map(({ of }, at) => {
    const [left = null, right = null] = [a.figures[at], b.figures[at]];
    if (left === null || right === null) return left ?? right;
    if (of !== "min" && of !== "max") return left + right;
    return compareScalars(left, right) < 0 === (of === "min") ? left : right;
  });
  return { keys: a.keys, count: a.count + b.count, figures };
}
