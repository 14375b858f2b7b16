import stringWidth from "fast-string-width";
import { colorsFor, plain } from "./terminal.ts";

export interface OutputOptions {
  format?: string;
}

/** What to show of an item, by heading. */
export type Columns<Item> = Record<string, (item: Item) => unknown>;

const WIDEST_CELL = 100;

export const when = (time: string | null): string | null => time && `${time.slice(0, 19).replace("T", " ")}Z`;

/** A value on one line, which can neither move the cursor nor pass for another row. */
export function oneLine(value: unknown, most = Number.POSITIVE_INFINITY): string {
  if (value === null || value === undefined || value === "") return "-";
  if (typeof value === "boolean") return value ? "yes" : "no";
  const text = plain(typeof value === "object" ? JSON.stringify(value) : String(value)).replace(/\s*[\n\t]\s*/g, " ");
  return text.length > most ? `${text.slice(0, most - 1).toWellFormed()}…` : text;
}

function aligned(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, at) =>
    rows.reduce((most, row) => Math.max(most, stringWidth(row[at] ?? "")), 0),
  );
  return rows.map((row) =>
    row
      .map((cell, at) => cell + " ".repeat((widths[at] ?? 0) - stringWidth(cell)))
      .join("  ")
      .trimEnd(),
  );
}

/** The last column is never cut, so an error or a URL belongs there. */
export function table<Item>(items: Item[], columns: Columns<Item>): string {
  const cells = Object.values(columns);
  const rows = items.map((item) =>
    cells.map((cell, at) => oneLine(cell(item), at === cells.length - 1 ? undefined : WIDEST_CELL)),
  );
  const [head = "", ...body] = aligned([Object.keys(columns).map((name) => oneLine(name)), ...rows]);
  return [colorsFor(process.stdout).bold(head), ...body].join("\n");
}

export function details<Item>(item: Item, columns: Columns<Item>): string {
  return aligned(Object.entries(columns).map(([name, cell]) => [`${name}:`, oneLine(cell(item))])).join("\n");
}

/** Prints `result` for a program, or the paragraphs, which must be harmless already, for a person. */
export function print({ format }: OutputOptions, result: unknown, ...paragraphs: string[]): void {
  console.log(format === "json" ? JSON.stringify(result, null, 2) : paragraphs.filter(Boolean).join("\n\n"));
}

/** Says what was done. */
export function printDone(options: OutputOptions, result: unknown, ...lines: string[]): void {
  print(options, result, plain(lines.filter(Boolean).join("\n")));
}

export function printList<Item>(options: OutputOptions, items: Item[], columns: Columns<Item>, ifNone: string): void {
  if (items.length === 0 && options.format !== "json") console.error(plain(ifNone));
  else print(options, items, table(items, columns));
}

export function secretNotice(what: string, value: string | undefined): string {
  return value ? `Keep this ${what}. It is not shown again:\n${oneLine(value)}` : "";
}
