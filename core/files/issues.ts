import type { z } from "zod";
import { didYouMean } from "../schema/suggest.ts";
import { isMapping } from "../schema/where.ts";

const KINDS: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "a mapping",
  record: "a mapping",
};

function describeValue(value: unknown): string {
  if (value === null) return "nothing";
  if (Array.isArray(value)) return "a list";
  return isMapping(value) ? "a mapping" : JSON.stringify(value).slice(0, 80);
}

function notOneOf(value: unknown, options: readonly unknown[]): string {
  const names = options.map(String);
  const expected = names.length === 1 ? `expected ${names[0]}` : `expected one of ${names.join(", ")}`;
  if (value === undefined) return `is missing; ${expected}`;
  return `${expected}, found ${describeValue(value)}${typeof value === "string" ? didYouMean(value, names) : ""}`;
}

/** Zod's findings in the words of someone who writes YAML. A schema's own message wins over these. */
export function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case "invalid_type": {
      const kind = KINDS[issue.expected] ?? issue.expected;
      if (issue.input === undefined) return `is missing; expected ${kind}`;
      const hint = kind === "text" && isMapping(issue.input) ? '; quote text that holds ": "' : "";
      return `expected ${kind}, found ${describeValue(issue.input)}${hint}`;
    }
    case "invalid_value":
      return notOneOf(issue.input, issue.values);
    case "invalid_union":
      if (!issue.discriminator || !isMapping(issue.input) || !Array.isArray(issue.options)) return undefined;
      return notOneOf(issue.input[issue.discriminator], issue.options);
    case "invalid_key":
      return issue.issues[0]?.message;
    case "too_small":
      if (issue.origin === "string" || issue.origin === "array") return "is empty";
      return `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}`;
    case "too_big":
      return `must be at most ${issue.maximum}${issue.origin === "string" ? " long" : ""}`;
    default:
      return undefined;
  }
}

/** Replaces "fits no option" by what is wrong with the one option that was meant, when that is plain. */
export function flatten(issues: z.core.$ZodIssue[]): z.core.$ZodIssue[] {
  return issues.flatMap((issue) => {
    if (issue.code !== "invalid_union") return [issue];
    const isOtherKind = ({ code, path }: z.core.$ZodIssue): boolean =>
      path.length === 0 && ["invalid_type", "invalid_value", "unrecognized_keys"].includes(code);
    const [meant, ...others] = issue.errors.filter((option) => !option.some(isOtherKind));
    if (!meant || others.length > 0) return [issue];
    return flatten(meant.map((inner) => ({ ...inner, path: [...issue.path, ...inner.path] })));
  });
}
