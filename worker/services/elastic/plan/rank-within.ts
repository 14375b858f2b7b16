import { Unsupported } from "../errors.ts";
import { Compiler, exactly, fromSql } from "./compiler.ts";
import { groupKey } from "./group.ts";
import { type Split, splitSql } from "./keys.ts";
import type { Ranking, Scalar } from "./plan.ts";
import { compareHits, type Hit, rank, rowShift, type Scan, sortValue, toFloat } from "./rank.ts";
import type { Segment } from "./segment.ts";

type Plan = Split & Pick<Ranking, "score" | "sort" | "limit">;

const MOST_HITS = 20_000;

/** The best hits under each combination of keys, in order. */
export async function rankWithin(scans: Scan<Plan>[]): Promise<Map<string, Hit[]>> {
  if (!scans[0]?.plan.keys.length) return new Map([[groupKey([]), await rank(scans)]]);
  const best = new Map<string, Hit[]>();
  for (const { segments, plan } of scans) {
    for (const segment of segments) {
      for (const [key, own] of Map.groupBy(await rankSegment(segment, plan), ({ key }) => key)) {
        const hits = [...(best.get(key) ?? []), ...own.map(({ hit }) => hit)];
        best.set(key, hits.sort((a, b) => compareHits(plan.sort, a, b)).slice(0, plan.limit));
      }
    }
  }
  return best;
}

async function rankSegment(segment: Segment, plan: Plan): Promise<{ key: string; hit: Hit }[]> {
  const sql = new Compiler(segment);
  const { values, from } = splitSql(sql, plan);
  const parts = values.map((_, at) => `p${at}`);
  const keys = plan.sort.map((key, at) => (key.by === "score" ? "score" : `k${at}`));
  const score = plan.score ? sql.score(plan.score) : "NULL";
  const columns = [
    ...values.map((value, at) => `${value} AS p${at}`),
    ...plan.sort.map(
      (key, at) =>
        `${key.by === "field" ? sortValue(sql, key) : `d.row + ${key.by === "row" ? rowShift(segment, key) : 0}`} AS k${at}`,
    ),
  ];
  const found = `SELECT d.row AS row, d.id AS id, ${score} AS exact, ${columns} ${from} LIMIT -1 OFFSET 0`;
  const matches = `SELECT *, ${toFloat("exact")} AS score FROM (${found})`;
  const order = plan.sort.map(
    (key, at) =>
      `${keys[at]} ${key.descending ? "DESC" : "ASC"} NULLS ${key.by === "field" && key.missingFirst ? "FIRST" : "LAST"}`,
  );
  const rows = await sql.run(
    `SELECT row, id, score, ${[...parts, ...keys].map(exactly)}
    FROM (SELECT *, row_number() OVER (PARTITION BY ${parts} ORDER BY ${order}, row) AS place FROM (${matches}))
    WHERE place <= ${plan.limit} ORDER BY place LIMIT ${MOST_HITS + 1}`,
  );
  if (rows.length > MOST_HITS) throw new Unsupported(`more than ${MOST_HITS} top hits over all buckets`);
  return rows.map(([row, id, score, ...rest]) => ({
    key: groupKey(rest.slice(0, parts.length).map(fromSql) as Scalar[]),
    hit: {
      segment,
      row: Number(row),
      id: String(id),
      score: score as number | null,
      keys: rest.slice(parts.length).map(fromSql),
    },
  }));
}
