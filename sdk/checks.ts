import { parseTree } from "../core/files/conform.ts";
import { foldChecks } from "../core/files/fold-scenario.ts";
import { fromValue } from "../core/files/tree.ts";
import type { Problem } from "../core/schema/error.ts";
import { Expect } from "../core/schema/expect.ts";
import type { Checks } from "./types.ts";

/** Reads a block as a file's is read, so that the same spellings serve in both. */
export function expectOf(checks: Checks): Expect {
  // JSON would drop a function or a check with no value, and turn a regular expression into `{}`.
  const text = JSON.stringify(checks, (key, value) => {
    if (value === undefined) throw new TypeError(`expect: ${key} is undefined, so it checks nothing.`);
    if (typeof value === "function")
      throw new TypeError(
        `expect: ${key} is a function, which is not run. Make it a step of the script, or use success.`,
      );
    const isPattern = Object.prototype.toString.call(value) === "[object RegExp]";
    if (isPattern) throw new TypeError("expect: write a pattern as text, such as (?i)refund.");
    return value;
  });
  const problems: Problem[] = [];
  const { value: expect } = parseTree(foldChecks(fromValue(JSON.parse(text))), Expect, { problems });
  const mistakes = problems.filter(({ severity }) => severity === "error");
  if (expect && mistakes.length === 0) return expect;
  throw new TypeError(
    mistakes.map(({ field, message }) => `${["expect", field].filter(Boolean).join(".")}: ${message}`).join("\n"),
  );
}
