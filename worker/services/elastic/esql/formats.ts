import { type JsonObject, parseExact, rawNumber } from "../../../http/exact-json.ts";
import type { Result } from "./execute.ts";
import { isNumeric, type Single, type Type, textOf, type Value } from "./values.ts";

const LEAST_WIDTH = 15;

function toJson(type: Type, value: Value): unknown {
  if (value === null || Array.isArray(value)) return value?.map((one) => toJson(type, one)) ?? null;
  if (type === "_source") return parseExact(String(value));
  if (isNumeric(type)) return rawNumber(textOf(type, value));
  return type === "boolean" ? value : textOf(type, value);
}

export function jsonOf(
  { columns, rows }: Result,
  { columnar, dropNulls }: { columnar: boolean; dropNulls: boolean },
): JsonObject {
  const described = columns.map(({ name, type }, at) => ({ name, type: type === "datetime" ? "date" : type, at }));
  const shown = described.filter(({ at }) => !dropNulls || rows.some((row) => row[at] !== null));
  const cell = (row: Value[], at: number): unknown => toJson(columns[at]?.type ?? "null", row[at] ?? null);
  const heading = (list: typeof described): JsonObject[] => list.map(({ name, type }) => ({ name, type }));
  return {
    all_columns: dropNulls ? heading(described) : undefined,
    columns: heading(shown),
    values: columnar
      ? (rows.length > 0 ? shown : []).map(({ at }) => rows.map((row) => cell(row, at)))
      : rows.map((row) => shown.map(({ at }) => cell(row, at))),
  };
}

function cellsOf({ columns, rows }: Result, nothing: string): string[][] {
  const cell = (type: Type, value: Value): string =>
    Array.isArray(value)
      ? `[${value.map((one) => textOf(type, one)).join(", ")}]`
      : value === null
        ? nothing
        : textOf(type, value as Single);
  return rows.map((row) => columns.map(({ type }, at) => cell(type, row[at] ?? null)));
}

export function csvOf(result: Result, delimiter: string, hasHeader: boolean): string {
  const quote = (text: string): string =>
    /["\r\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  const lines = [...(hasHeader ? [result.columns.map(({ name }) => name)] : []), ...cellsOf(result, "")];
  return lines.map((cells) => `${cells.map(quote).join(delimiter)}\r\n`).join("");
}

export function tsvOf(result: Result): string {
  const lines = [result.columns.map(({ name }) => name), ...cellsOf(result, "")];
  return lines
    .map((cells) => `${cells.map((text) => text.replaceAll("\t", "\\t").replaceAll("\n", "\\n")).join("\t")}\n`)
    .join("");
}

export function txtOf(result: Result): string {
  const cells = cellsOf(result, "null");
  const widths = result.columns.map(({ name }, at) =>
    cells.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), Math.max(LEAST_WIDTH, name.length)),
  );
  const line = (texts: string[]): string => texts.map((text, at) => text.padEnd(widths[at] ?? 0)).join("|");
  const centred = result.columns.map(({ name }, at) => " ".repeat(((widths[at] ?? 0) - name.length) >> 1) + name);
  return `${[line(centred), widths.map((width) => "-".repeat(width)).join("+"), ...cells.map(line)].join("\n")}\n`;
}
