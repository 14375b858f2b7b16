import { Compiler, exactly, fromSql } from "./compiler.ts";
import { groupKey, partsOf } from "./group.ts";
import { type Split, splitSql } from "./keys.ts";
import type { Operand, Scalar } from "./plan.ts";
import type { Scan } from "./rank.ts";

/** Rows read by one statement, and packed into one cell, which may take 2 MB. */
const ROWS_PER_STATEMENT = 131_072;
const ROWS_PER_CELL = 4096;

/** Every value of a numeric field under each combination of keys, in order. Each takes eight bytes. */
export async function sortedValues(scans: Scan<Split & { operand: Operand }>[]): Promise<Map<string, Float64Array>> {
  const chunks = new Map<string, Float64Array[]>();
  for (const { segment, plan } of partsOf(scans)) {
    const [[last] = []] = await new Compiler(segment).run(`SELECT max(row) FROM ${segment.table}`);
    for (let after = 0; after < Number(last); after += ROWS_PER_STATEMENT) {
      const sql = new Compiler(segment);
      const { values, from } = splitSql(sql, plan);
      const { sql: cell, multi } = sql.cell(plan.operand);
      // Unlike a plain conversion to text, `quote` keeps all of a double's digits.
      const own = multi ? `(SELECT group_concat(quote(value)) FROM json_each(${cell}))` : `quote(${cell})`;
      const keys = values.map((_, at) => `k${at}`);
      const columns = [...values.map((value, at) => `${value} AS k${at}`), `${own} AS own`, "d.row AS row"];
      const rows = await sql.run(
        `SELECT ${["group_concat(own)", ...keys.map(exactly)]} FROM (SELECT ${columns} ${from} AND ${cell} IS NOT NULL
          AND d.row > ${after} AND d.row <= ${after + ROWS_PER_STATEMENT})
        GROUP BY ${[...keys, `row / ${ROWS_PER_CELL}`]}`,
      );
      for (const [packed, ...rest] of rows) {
        const key = groupKey(rest.map(fromSql) as Scalar[]);
        if (!chunks.has(key)) chunks.set(key, []);
        if (packed !== null) chunks.get(key)?.push(new Float64Array(JSON.parse(`[${packed}]`)));
      }
    }
  }
  return new Map([...chunks].map(([key, own]) => [key, concatenate(own).sort()]));
}

function concatenate(chunks: Float64Array[]): Float64Array {
  const all = new Float64Array(chunks.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const chunk of chunks) {
    all.set(chunk, at);
    at += chunk.length;
  }
  return all;
}
