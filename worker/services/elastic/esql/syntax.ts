import { ElasticError } from "../errors.ts";
import type { Type, Value } from "./values.ts";

/** A part of a query, with its text, which names a column that has no other name. */
export interface Written {
  text: string;
  line: number;
  column: number;
}

export type Expression = Written &
  (
    | { is: "literal"; type: Type; value: Value }
    | { is: "name"; name: string }
    /** An operator is a call too, named by its symbol: `a + b`, `a in (…)`, `a::long`. */
    | { is: "call"; name: string; args: Expression[]; isOperator?: boolean }
  );

/** `name = expression`, or an expression alone. */
export interface Assignment {
  name: string;
  expression: Expression;
}

export type Name = Written & { name: string };

/** A name in which unquoted stars match anything: `parts` are the texts between them. */
export type NamePattern = Name & { parts: string[] };

export interface Order {
  expression: Expression;
  descending: boolean;
  nullsFirst: boolean;
}

export type Source = Written &
  ({ is: "from"; indices: string; metadata: Name[] } | { is: "row"; fields: Assignment[] } | { is: "show" });

export type Command = Written &
  (
    | { is: "where"; condition: Expression }
    | { is: "eval"; fields: Assignment[] }
    | { is: "stats"; aggregates: Assignment[]; by: Assignment[] }
    | { is: "sort"; orders: Order[] }
    | { is: "limit"; count: number }
    | { is: "keep" | "drop"; patterns: NamePattern[] }
    | { is: "rename"; pairs: [from: Name, to: Name][] }
    | { is: "dissect" | "grok"; input: Expression; pattern: string; appendSeparator: string }
    | { is: "mv_expand"; field: Name }
  );

export interface Query {
  source: Source;
  commands: Command[];
}

type Place = Pick<Written, "line" | "column">;

export function syntaxError({ line, column }: Place, reason: string): ElasticError {
  return new ElasticError(400, "parsing_exception", `line ${line}:${column}: ${reason}`);
}

/** A query that parses, and names what does not exist or mixes types. */
export function verificationError({ line, column }: Place, reason: string): ElasticError {
  return new ElasticError(400, "verification_exception", `Found 1 problem\nline ${line}:${column}: ${reason}`);
}
