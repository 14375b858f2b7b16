import type { Verdict } from "../schema/report.ts";

/** The first row of a table is its head. */
export interface Section {
  title: string;
  paragraphs?: string[];
  table?: string[][];
  /** The terminal leaves it out, and Markdown folds it when it is long. */
  isDetail?: boolean;
}

/** What a CI system takes for one test. */
export interface Case {
  suite: string;
  name: string;
  status: Verdict;
  seconds: number;
  problems: string[];
  output: string;
  /** A few words beside the verdict, where a section says the rest. */
  marks?: string[];
  /** Warnings and a change of verdict in full, for a format that has no sections. */
  caveats?: string[];
}

/** What a report says, for every format to draw on. Every string in it is plain text, which a format must escape. */
export interface Layout {
  title: string;
  status: Verdict;
  /** For the badge. */
  brief: string;
  lead: string[];
  sections: Section[];
  cases: Case[];
  /** For a spreadsheet, head first. Null is unknown. */
  rows: (string | number | boolean | null)[][];
}

/** A section with a table, or none when there are no rows. */
export function tabled(title: string, head: string[], rows: string[][], more: Partial<Section> = {}): Section[] {
  return rows.length > 0 ? [{ title, table: [head, ...rows], ...more }] : [];
}
