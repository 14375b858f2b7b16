import type { Section } from "../../core/reports/layout.ts";
import { oneLine, table } from "../output.ts";
import type { Colors } from "../terminal.ts";

export function consoleSection(
  { title, paragraphs = [], table: [head, ...rows] = [] }: Section,
  colors: Colors,
): string {
  const columns = head?.map((name, at) => [name || " ", (row: string[]) => row[at]]);
  return [
    colors.bold(oneLine(title)),
    ...paragraphs.map((paragraph) => oneLine(paragraph)),
    ...(columns ? [table(rows, Object.fromEntries(columns))] : []),
  ].join("\n");
}
