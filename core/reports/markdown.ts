import { clip } from "../schema/text.ts";
import type { Layout, Section } from "./layout.ts";
import { printable } from "./words.ts";

/** GitHub refuses a comment of more than 65,536 characters. */
const MOST_CHARACTERS = 60_000;
const MOST_ROWS = 50;
const OPEN_ROWS = 10;
const MARKS = { passed: "✅", failed: "❌", errored: "⚠️" };

/** One line, in which nothing is markup. GitHub links and mentions even escaped text, so a joiner breaks those up. */
function inline(text: string, most = 300): string {
  return printable(clip(text.replace(/\s+/g, " ").trim(), most))
    .replace(/[\\`*[\]|~$#]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|^[-+=]/gu, "\\$&")
    .replace(/^(\d+)([.)] )/, "$1\\$2")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replace(/@|#(?=\d)|:(?=\/\/)|www(?=\.)/gi, "$&&#8288;");
}

function section({ title, paragraphs = [], table = [], isDetail }: Section): string {
  const [head, ...rows] = table;
  const line = (cells: string[]): string => `| ${cells.map((cell) => inline(cell)).join(" | ")} |`;
  const body = paragraphs.map((paragraph) => inline(paragraph, 1000));
  if (head)
    body.push([line(head), `|${" --- |".repeat(head.length)}`, ...rows.slice(0, MOST_ROWS).map(line)].join("\n"));
  if (rows.length > MOST_ROWS) body.push(`And ${rows.length - MOST_ROWS} more.`);
  const isFolded = isDetail && rows.length > OPEN_ROWS;
  const parts = isFolded ? [`<details><summary>${rows.length} rows</summary>`, ...body, "</details>"] : body;
  return [`### ${inline(title)}`, ...parts].join("\n\n");
}

export function markdown({ title, status, lead, sections }: Layout): string {
  let page = `## ${MARKS[status]} ${inline(title)}\n\n${lead.map((line) => `- ${inline(line)}`).join("\n")}\n`;
  for (const part of sections.map(section)) {
    if (page.length + part.length > MOST_CHARACTERS) return `${page}\nThe rest is too long to show here.\n`;
    page += `\n${part}\n`;
  }
  return page;
}
