import { format } from "@cfworker/json-schema";
import { compilePattern } from "./pattern.ts";

/** The validator would run a pattern on the backtracking engine, so each becomes a format that runs on the safe one. */
export function asFormat(source: string): Record<string, unknown> {
  try {
    format[`the pattern ${source}`] ??= compilePattern(source).test;
    return { format: `the pattern ${source}` };
  } catch {
    return {};
  }
}
