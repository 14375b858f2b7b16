import { illegalArgument } from "../../errors.ts";
import { ALL } from "../../plan/plan.ts";
import {
  booleanOf,
  type Clause,
  constant,
  finished,
  joined,
  type Lowering,
  NO_MATCH,
  readOptions,
  withMinimum,
} from "../clause.ts";
import { defaultWeights, readWeights, type Weights } from "../fields.ts";
import type { TextSearch } from "../text.ts";
import {
  DEEPEST,
  parseSimple,
  SIMPLE_FLAGS,
  type SimpleAtom,
  type SimpleFlag,
  type Step,
  tooDeep,
} from "./parse-simple.ts";
import { readQueryText, Searcher, SHARED_KEYS } from "./searcher.ts";

interface Context {
  searcher: Searcher;
  weights: Weights;
  /** Each change of operator nests what came before it. */
  changes: number;
}

export const simpleQueryString: Lowering = (body, scope) => {
  const options = readOptions(body, "simple_query_string", { served: `${SHARED_KEYS} flags` });
  const query = readQueryText(options, "simple_query_string");
  const fields = readWeights(options.fields);
  const weights = fields.size > 0 ? fields : defaultWeights(scope);
  const searcher = new Searcher(options, "simple_query_string", scope, weights, { type: "most_fields" });
  const steps = parseSimple(query, readFlags(options.flags));
  const clause = query.trim() === "*" ? constant(ALL) : lowerSteps(steps, { searcher, weights, changes: 0 });
  return finished(options, withMinimum(clause ?? NO_MATCH, options.minimum_should_match));
};

function readFlags(value: unknown): SimpleFlag[] {
  if (typeof value === "number") return SIMPLE_FLAGS.filter((_, bit) => value & (1 << bit));
  const names = String(value || "ALL")
    .toUpperCase()
    .split("|")
    .filter(Boolean);
  const flags: SimpleFlag[] = [];
  for (const name of names) {
    if (name === "NONE") return [];
    if (name === "ALL") return [...SIMPLE_FLAGS];
    const flag = SIMPLE_FLAGS.find((known) => known === (name === "SLOP" ? "NEAR" : name));
    if (!flag) throw illegalArgument(`Unknown simple_query_string flag [${name}]`);
    flags.push(flag);
  }
  return flags;
}

function lowerSteps(steps: Step[], context: Context): Clause | undefined {
  let clauses: Clause[] = [];
  let occur = context.searcher.search.occur;
  let written: TextSearch["occur"] | undefined;
  for (const step of steps) {
    if (step === "reset") written = undefined;
    else if (typeof step === "string") written ??= clauses.length === 0 ? undefined : step === "+" ? "must" : "should";
    else {
      const clause = lowerAtom(step.atom, context);
      if (!clause) continue;
      const next = written ?? context.searcher.search.occur;
      if (next !== occur && clauses.length > 1) {
        if (++context.changes > DEEPEST) throw tooDeep();
        clauses = [joined(clauses, occur) as Clause];
      }
      clauses.push(step.isNegated ? allBut(clause) : clause);
      [occur, written] = [next, undefined];
    }
  }
  return joined(clauses, occur);
}

function allBut(clause: Clause): Clause {
  return booleanOf([
    { occur: "must_not", clause },
    { occur: "should", clause: constant(ALL) },
  ]);
}

function lowerAtom(atom: SimpleAtom, context: Context): Clause | undefined {
  const { searcher, weights } = context;
  switch (atom.is) {
    case "group":
      return lowerSteps(atom.steps, context);
    case "term":
      return searcher.text(weights, atom.text);
    case "prefix":
      return searcher.prefix(weights, atom.text) ?? NO_MATCH;
    case "fuzzy":
      return searcher.fuzzy(weights, atom.text, atom.distance);
    case "phrase":
      return searcher.phrase(weights, atom.text, atom.distance);
  }
}
