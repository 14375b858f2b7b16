import { describeProblem, type Problem, SoundstageError } from "../schema/error.ts";
import type { JsonObject } from "./json.ts";

export interface DatasetSource {
  name: string;
  /** Called once for each pass over the file. */
  open(): Promise<ReadableStream<Uint8Array>>;
}

export interface Row {
  line: number;
  fields: JsonObject;
}

/** A file whose format has been worked out. */
export interface Reader {
  /** Set for a table, whose cells are all text and whose dotted headers stand for nested objects. */
  delimiter?: string;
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
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}
