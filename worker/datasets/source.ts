import { describeProblem, type Problem, SoundstageError } from "../../core/schema/error.ts";
import { clip } from "../../core/schema/text.ts";
import type { JsonObject } from "../http/exact-json.ts";

export interface DatasetSource {
  name: string;
  /** Called once for each pass over the file. */
  open(): Promise<AsyncIterable<Uint8Array>>;
}

export interface Row {
  line: number;
  id?: string;
  index?: string;
  /** An event read from JSON. */
  fields?: JsonObject;
  /** A table's row, in the order of its columns. */
  cells?: string[];
}

/** A file whose format has been worked out. */
export interface Reader {
  /** Set for a table, whose cells are all text and whose dotted headers stand for nested objects. A column with no name is left out. */
  table?: { delimiter: string; columns: string[] };
  /** One pass over the rows, a few at a time. */
  read(): AsyncIterable<Row[]>;
}

/** A file's name, and what its reader wants the user to know. */
export interface Notes {
  file: string;
  warnings: string[];
}

export function badFile(file: string, line: number | undefined, message: string): SoundstageError {
  const problem: Problem = { severity: "error", file, line, message };
  return new SoundstageError("invalid", describeProblem(problem), [problem]);
}

/** A value as a message shows it. */
export function quote(text: string): string {
  return JSON.stringify(clip(text, 60));
}
