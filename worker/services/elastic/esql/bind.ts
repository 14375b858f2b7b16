import { nearest } from "../../../../core/schema/suggest.ts";
import { Unsupported } from "../errors.ts";
import { AGGREGATES } from "./aggregates.ts";
import { CONDITIONALS } from "./functions/conditionals.ts";
import { CASTS, CONVERSIONS } from "./functions/conversions.ts";
import { bucket, DATES } from "./functions/dates.ts";
import { MATH } from "./functions/math.ts";
import { MULTIVALUE } from "./functions/multivalue.ts";
import { OPERATORS } from "./functions/operators.ts";
import { STRINGS } from "./functions/strings.ts";
import { type Expression, type Name, syntaxError, verificationError, type Written } from "./syntax.ts";
import type { Column, Term } from "./term.ts";

const FUNCTIONS = new Map(
  Object.entries({ ...CONDITIONALS, ...CONVERSIONS, ...DATES, ...MATH, ...MULTIVALUE, ...STRINGS }),
);
const SYMBOLS = new Map(Object.entries({ ...OPERATORS, ...CASTS }));
const UNSERVED = /^(st_\w+|(to_|::)(geo_?(point|shape)|cartesian_?(point|shape)|ver(sion)?))$/;
const MAX_WARNINGS = 20;

/** What the parts of one query share. */
export class Session {
  readonly now: number;
  readonly warnings = new Set<string>();
  /** The slots that something reads. Only those are fetched. */
  readonly used = new Set<number>();
  #slots = 0;

  constructor(now: number) {
    this.now = now;
  }

  newSlot(): number {
    return this.#slots++;
  }

  giveUp({ line, column, text }: Written, reason: string): null {
    if (this.warnings.size >= MAX_WARNINGS) return null;
    this.warnings.add(
      `Line ${line}:${column}: evaluation of [${text}] failed, treating result as null. Only first 20 failures recorded.`,
    );
    this.warnings.add(`Line ${line}:${column}: ${reason}`);
    return null;
  }
}

export interface Scope {
  session: Session;
  columns: Column[];
  /** Inside STATS, gives the term for a part of an expression that stands for an aggregate or a key. */
  standIn?(expression: Expression): Term | undefined;
  /** This is set in a key of STATS, the only place where BUCKET is allowed. */
  isGrouping?: boolean;
}

export function findColumn(columns: Column[], name: Name): Column {
  const column = columns.find((candidate) => candidate.name === name.name);
  if (column) return column;
  const meant = nearest(
    name.name,
    columns.map((candidate) => candidate.name),
  );
  throw verificationError(name, `Unknown column [${name.name}]${meant ? `, did you mean [${meant}]?` : ""}`);
}

export function columnTerm(session: Session, source: Column, { text, line, column }: Written): Term {
  if (source.unusable) throw source.unusable({ text, line, column });
  session.used.add(source.slot);
  return {
    text,
    line,
    column,
    source,
    type: source.type,
    isConstant: false,
    evaluate: (row) => row[source.slot] ?? null,
  };
}

/** Resolves an expression's names, checks its types, and gives the function that evaluates it. */
export function bind(expression: Expression, scope: Scope): Term {
  const { session } = scope;
  const place = { text: expression.text, line: expression.line, column: expression.column };
  const standIn = scope.standIn?.(expression);
  if (standIn) return standIn;
  if (expression.is === "literal")
    return { ...place, type: expression.type, isConstant: true, evaluate: () => expression.value };
  if (expression.is === "name") return columnTerm(session, findColumn(scope.columns, expression), place);

  const name = expression.name.toLowerCase();
  const isBucket = name === "bucket" || name === "bin";
  const builder = isBucket && scope.isGrouping ? bucket : (expression.isOperator ? SYMBOLS : FUNCTIONS).get(name);
  if (!builder) {
    if (UNSERVED.test(name)) throw new Unsupported(`[${expression.name}] in ES|QL`);
    if (expression.isOperator) throw syntaxError(place, `Unknown data type named [${name.slice(2)}]`);
    if (isBucket)
      throw verificationError(place, `cannot use grouping function [${place.text}] outside of a STATS command's BY`);
    if (AGGREGATES.has(name))
      throw verificationError(place, `aggregate function [${place.text}] not allowed outside STATS command`);
    const meant = nearest(name, [...FUNCTIONS.keys(), ...AGGREGATES.keys()]);
    throw verificationError(place, `Unknown function [${expression.name}]${meant ? `, did you mean [${meant}]?` : ""}`);
  }
  const given = expression.args.map((arg) => bind(arg, scope));
  const {
    type,
    evaluate,
    args = given,
  } = builder({ at: expression, args: given, now: session.now, giveUp: (reason) => session.giveUp(place, reason) });
  if (!given.every((arg) => arg.isConstant))
    return { ...place, type, evaluate, isConstant: false, operator: { name, args } };
  const value = evaluate([]);
  return { ...place, type, isConstant: true, evaluate: () => value };
}
