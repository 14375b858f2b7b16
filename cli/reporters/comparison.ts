import stringWidth from "fast-string-width";
import { describeParting, layOutComparison, sidesOf } from "../../core/reports/comparison-layout.ts";
import type { Comparison, Diff } from "../../core/schema/comparison.ts";
import { oneLine } from "../output.ts";
import type { Colors } from "../terminal.ts";
import { consoleSection } from "./sections.ts";

const MOST_CHARACTERS = 2000;

function wrapped(text: string | null, width: number): string[] {
  const lines = [""];
  for (const character of text === null ? "" : oneLine(text, MOST_CHARACTERS)) {
    if (stringWidth(lines.at(-1) + character) > width) lines.push("");
    lines[lines.length - 1] += character;
  }
  return lines;
}

function sideBySide(diff: Diff, colors: Colors): string {
  const width = Math.max(20, Math.floor(((process.stdout.columns || 160) - 3) / 2));
  const pair = (before: string | null, after: string | null, mark: string): string => {
    const [left, right] = [wrapped(before, width), wrapped(after, width)];
    return Array.from({ length: Math.max(left.length, right.length) }, (_, at) => {
      const cell = left[at] ?? "";
      return `${cell}${" ".repeat(width - stringWidth(cell))} ${at === 0 ? mark : " "} ${right[at] ?? ""}`.trimEnd();
    }).join("\n");
  };
  const rows = diff.rows.map(({ before, after, same }) =>
    same ? colors.dim(pair(before, after, "=")) : pair(before, after, "≠"),
  );
  const head = rows.length > 0 ? [colors.bold(pair(...sidesOf(diff), " "))] : [];
  return [colors.bold(`Side by side: ${oneLine(diff.scenario_id)}`), describeParting(diff), ...head, ...rows].join(
    "\n",
  );
}

export function consoleComparison({ diff, ...comparison }: Comparison, colors: Colors): string {
  const { lead, sections } = layOutComparison(comparison);
  const parts = [
    ...sections.map((section) => consoleSection(section, colors)),
    ...(diff ? [sideBySide(diff, colors)] : []),
    lead.map((line) => oneLine(line)).join("\n"),
  ];
  return `${parts.join("\n\n")}\n`;
}
