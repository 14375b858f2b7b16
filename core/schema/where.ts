import { z } from "zod";
import { PatternText } from "./pattern.ts";
import { didYouMean, nearest } from "./suggest.ts";

const Bound = z.union([z.number(), z.string().min(1)], { error: "expected a number, a date or text" });

const OPERANDS = {
  eq: z.unknown(),
  ne: z.unknown(),
  gt: Bound,
  gte: Bound,
  lt: Bound,
  lte: Bound,
  in: z.array(z.unknown(), { error: "expected a list" }).min(1, { error: "is empty, so nothing could match" }),
  contains: z.unknown().refine((value) => value !== "" && value !== null, "is empty, so it checks nothing"),
  matches: PatternText,
};
export type Operator = keyof typeof OPERANDS;
const OPERATORS = Object.keys(OPERANDS);

/** Operators of other query languages, which would otherwise be taken for the names of fields. */
const FOREIGN_OPERATOR =
  /^(\$.*|[<>!=]+|ge|le|neq|nin|not|not_.*|equals?|exists|regexp?|i?like|match|includes|(starts|ends)_?with|(greater|less)_?than.*)$/i;

export function isOperator(key: string): key is Operator {
  return Object.hasOwn(OPERANDS, key);
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export const asMapping = (value: unknown): Record<string, unknown> => (isMapping(value) ? value : {});

function checkCondition(condition: unknown, path: string[], context: z.RefinementCtx): void {
  if (!isMapping(condition)) return;
  const refuse = (at: string[], message: string): void => context.addIssue({ code: "custom", path: at, message });
  const keys = Object.keys(condition);
  if (keys.length === 0) refuse(path, "is empty, so it checks nothing; to ask for an empty mapping, write {eq: {}}");
  for (const key of keys) {
    const at = [...path, key];
    if (isOperator(key)) {
      for (const issue of OPERANDS[key].safeParse(condition[key]).error?.issues ?? []) refuse(at, issue.message);
    } else if (keys.some(isOperator) || FOREIGN_OPERATOR.test(key) || (key.length > 4 && nearest(key, OPERATORS))) {
      const hint = didYouMean(key, OPERATORS) || ".";
      refuse(at, `unknown operator${hint} There are ${OPERATORS.join(", ")}. For a field, write "${at.join(".")}"`);
    } else {
      checkCondition(condition[key], at, context);
    }
  }
}

/** Dotted paths, each with a value, a mapping of operators, or a mapping of further paths. */
export const Where = z.record(z.string(), z.unknown()).superRefine((where, context) => {
  for (const [path, condition] of Object.entries(where)) checkCondition(condition, [path], context);
});
export type Where = z.infer<typeof Where>;
