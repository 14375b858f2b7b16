import { parseExact, type RawNumber } from "../../../http/exact-json.ts";
import { decimalFormat } from "../aggregations/number-format.ts";
import { findWholeField, type Scope } from "../dsl/scope.ts";
import { illegalArgument } from "../errors.ts";
import { formatNanos } from "../mapping/dates.ts";
import { dateFormatOf, type Field } from "../mapping/mapping.ts";
import { printValue } from "../mapping/values.ts";
import { Compiler, exactly, fromSql } from "../plan/compiler.ts";
import { ALL, compareScalars, type Scalar } from "../plan/plan.ts";
import type { Segment } from "../plan/segment.ts";
import { limitOf } from "../store/settings.ts";
import { type FieldRequest, matchFields } from "./fields.ts";

export interface DocValueField {
  name: string;
  column: string;
  print(value: Scalar): unknown;
}

export function lowerDocValues(requests: FieldRequest[], scope: Scope): DocValueField[] {
  const wanted = requests.flatMap(({ pattern, format }) =>
    (pattern.includes("*") ? matchFields(scope.mapping, pattern).map(([name]) => name) : [pattern]).map((name) => ({
      name,
      format,
    })),
  );
  const most = limitOf(scope.settings, "max_docvalue_fields_search");
  if (wanted.length > most && scope.index) {
    throw illegalArgument(
      `Trying to retrieve too many docvalue_fields. Must be less than or equal to: [${most}] but was [${wanted.length}]. This limit can be set by changing the [index.max_docvalue_fields_search] index level setting.`,
    );
  }
  return wanted.flatMap(({ name, format }) => {
    const field = findWholeField(scope, name);
    return field ? { name, column: field.nanosColumn ?? field.column, print: printerOf(field, format) } : [];
  });
}

function printerOf(field: Field, format: string | undefined): DocValueField["print"] {
  if (field.nanosColumn) return (value) => formatNanos(BigInt(value), format ?? dateFormatOf(field));
  if (format && (field.kind === "integer" || field.kind === "float")) {
    const print = decimalFormat(format);
    return (value) => print(Number(value));
  }
  if (format && field.kind !== "date")
    throw illegalArgument(`Field [${field.name}] of type [${field.definition.type}] does not support custom formats`);
  // Doc values widen a float to a double, with the digits that this brings.
  return (value) => (field.kind === "float" ? value : printValue(field, value, format));
}

/** A column's values in order, for each of the rows that has any. */
export async function readColumn(segment: Segment, column: string, rows: number[]): Promise<Map<number, Scalar[]>> {
  const sql = new Compiler(segment);
  const cell = sql.cell({ column });
  if (cell.sql === "NULL") return new Map();
  const found = await sql.run(
    `SELECT row, ${exactly(cell.sql)} ${sql.from(ALL)} AND row IN ${sql.list(rows)} AND ${cell.sql} IS NOT NULL`,
  );
  const fromJson = (value: Scalar | RawNumber): Scalar =>
    typeof value !== "object" ? value : /^-?\d+$/.test(value.rawJSON) ? BigInt(value.rawJSON) : Number(value.rawJSON);
  return new Map(
    found.map(([row, value]) => [
      Number(row),
      cell.multi
        ? (parseExact(String(value)) as Scalar[]).map(fromJson).sort(compareScalars)
        : [fromSql(value) as Scalar],
    ]),
  );
}
