import { clip } from "../schema/text.ts";
import type { Layout } from "./layout.ts";
import { printable } from "./words.ts";

/** A spreadsheet's cell holds 32,767 characters, and spills the rest into a row of its own. */
const MOST_CHARACTERS = 30_000;

/** Where a cell could begin: at the start, or after what a spreadsheet in another locale splits on. */
const FORMULA = /(^|[;\t\n])(?=[ \u00a0\u3000\ufeff"]*[=+\-@＝＋－＠])/g;

function cell(value: Layout["rows"][number][number]): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = clip(
    printable(clip(value, MOST_CHARACTERS)).replace(FORMULA, "$1'").replace(/^\s/, "'$&"),
    MOST_CHARACTERS,
  );
  return /[",;\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csv({ rows }: Layout): string {
  return rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
}
