import type { ConditionWithValueQuery, HavingClause, Query, WhereClause } from "@jetstreamapp/soql-parser-js";
import { DateTime } from "luxon";
import { RE2JS } from "re2js";
import { Unsupported } from "../../kit/errors.ts";
import { malformedQuery, SalesforceError } from "../errors.ts";
import { isWellFormed } from "../ids.ts";
import type { Row, Value } from "../objects/schema.ts";
import { NUMERIC } from "../objects/values.ts";
import type { Org } from "../org.ts";
import { dateRange } from "./date-literals.ts";
import { type Call, comparable, compare, invalidField, type Term, zoneOf } from "./terms.ts";

export type Test = (rows: Row[]) => boolean;

export interface ConditionScope {
  org: Org;
  term(source: string | Call): Term;
  /** The ids that a semi-join's inner query gives. */
  idsOf(query: Query): Set<Value>;
}

/** Whether a value is before, at or after a literal. NaN when they differ and have no order, as with null. */
type Position = (value: Value) => number;

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };
const OPERATORS: Record<string, (position: number) => boolean> = {
  "=": (position) => position === 0,
  "!=": (position) => position !== 0,
  "<>": (position) => position !== 0,
  "<": (position) => position < 0,
  "<=": (position) => position <= 0,
  ">": (position) => position > 0,
  ">=": (position) => position >= 0,
};

const badOperator = (message: string): SalesforceError => new SalesforceError("INVALID_QUERY_FILTER_OPERATOR", message);

function unescaped(text: string): string {
  return text.replace(/\\(u[0-9a-f]{4}|.)/gis, (_, code: string) => {
    if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16));
    if (!/[nrtbf"'\\_%]/i.test(code))
      throw malformedQuery(`Invalid string literal. Illegal character sequence '\\${code}'`);
    return ESCAPES[code.toLowerCase()] ?? code;
  });
}

function positionOf(org: Org, { name, type }: Term, text: string, kind: string): Position {
  if (kind === "NULL" || text === "''")
    return (value) => (value === null || (type === "boolean" && !value) ? 0 : Number.NaN);
  if (kind.includes("CURRENCY")) throw new Unsupported("currency codes in SOQL");
  const isTime = type === "date" || type === "datetime";
  const isText = !isTime && type !== "boolean" && !NUMERIC.includes(type);
  const fits: Record<string, boolean> = {
    STRING: isText,
    INTEGER: NUMERIC.includes(type),
    DECIMAL: NUMERIC.includes(type),
    BOOLEAN: type === "boolean",
    DATE: type === "date",
    DATETIME: type === "datetime",
  };
  if (type !== "anyType" && !(fits[kind] ?? isTime)) {
    const quotes = `should ${isText ? "" : "not "}be enclosed in quotes`;
    throw invalidField(`value of filter criterion for field '${name}' must be of type ${type} and ${quotes}`);
  }
  if ((type === "id" || type === "reference") && org.settings.hasRealIds && !isWellFormed(text.slice(1, -1)))
    throw badOperator(`invalid ID field: ${text.slice(1, -1)}`);
  if (kind.endsWith("LITERAL")) {
    const zone = zoneOf(org);
    const [start, end] = dateRange(text, DateTime.fromMillis(org.context.now(), { zone }));
    return (value) => {
      const time = value === null ? undefined : DateTime.fromISO(String(value), { zone });
      if (!time?.isValid) return Number.NaN;
      if (time < start) return -1;
      return time < end ? 0 : 1;
    };
  }
  if (kind.startsWith("DATE") && !DateTime.fromISO(text).isValid) throw malformedQuery(`Invalid date: ${text}`);
  const as = kind === "DATETIME" ? "datetime" : type;
  const literal =
    kind === "STRING" ? unescaped(text.slice(1, -1)) : kind === "BOOLEAN" ? text.toUpperCase() === "TRUE" : text;
  const wanted = kind === "INTEGER" || kind === "DECIMAL" ? Number(text) : comparable(as, literal);
  return (value) => (value === null ? (wanted === false ? 0 : Number.NaN) : compare(comparable(as, value), wanted));
}

function like(term: Term, quoted: string): Test {
  if (!quoted.startsWith("'") || [...NUMERIC, "id", "reference", "date", "datetime", "boolean"].includes(term.type))
    throw badOperator(`invalid operator on ${term.type} field: ${term.name}`);
  const source = quoted
    .slice(1, -1)
    .replace(/\\u[0-9a-f]{4}|\\.|./gisu, (part) =>
      part === "%" ? ".*" : part === "_" ? "." : RE2JS.quote(unescaped(part)),
    );
  const pattern = RE2JS.compile(source, RE2JS.CASE_INSENSITIVE | RE2JS.DOTALL);
  return (rows) => term.read(rows) !== null && pattern.matches(String(term.read(rows)));
}

function conditionTest(condition: ConditionWithValueQuery, scope: ConditionScope): Test {
  if (!("operator" in condition)) throw malformedQuery("a condition is missing");
  const term = scope.term("fn" in condition ? condition.fn : condition.field);
  if (term.type === "long" || term.type === "address")
    throw invalidField(`field '${term.name}' can not be filtered in a query call`);
  const operator = condition.operator.toUpperCase().replace(/\s+/, " ");
  if ("valueQuery" in condition) {
    if (term.type !== "id" && term.type !== "reference")
      throw badOperator(`The left operand '${term.name}' of a semi-join must be an id or reference field`);
    const ids = scope.idsOf(condition.valueQuery);
    return (rows) => ids.has(term.read(rows)) === (operator === "IN");
  }
  const texts: string[] = [condition.value].flat();
  const kinds: unknown[] = [condition.literalType].flat();
  if (Array.isArray(condition.value) !== /IN$|CLUDES$/.test(operator))
    throw malformedQuery(`unexpected token: '${texts[0]}'`);
  if (operator === "LIKE") return like(term, String(texts[0]));
  if (operator.endsWith("CLUDES")) {
    if (!["multipicklist", "string", "anyType"].includes(term.type) || !term.name.endsWith("__c"))
      throw badOperator("includes or excludes operator only valid on multipicklist field");
    const choices = (text: string): string[] => text.toLowerCase().split(/\s*;\s*/);
    const wanted = texts.map((text) => choices(unescaped(text.slice(1, -1))));
    return (rows) => {
      const chosen = choices(String(term.read(rows) ?? ""));
      return wanted.some((all) => all.every((choice) => chosen.includes(choice))) === (operator === "INCLUDES");
    };
  }
  const positions = texts.map((text, at) => positionOf(scope.org, term, text, String(kinds[at] ?? kinds[0])));
  const holds = OPERATORS[operator] ?? ((position: number) => position === 0);
  return (rows) => {
    const value = term.read(rows);
    return positions.some((position) => holds(position(value))) !== (operator === "NOT IN");
  };
}

/** The parser gives a flat chain with counts of parentheses, from which this builds the tree. */
export function testOf(clause: WhereClause | HavingClause | undefined, scope: ConditionScope): Test {
  if (!clause) return () => true;
  const tokens: (string | Test)[] = [];
  /** This includes the groups that contain one. */
  const semiJoins = new Set<Test>();
  for (let link: typeof clause | undefined = clause; link; link = "right" in link ? link.right : undefined) {
    const { left } = link;
    tokens.push(...Array<string>(left?.openParen ?? 0).fill("("));
    if (left && "operator" in left) {
      const test = conditionTest(left, scope);
      if ("valueQuery" in left) semiJoins.add(test);
      tokens.push(test, ...Array<string>(left.closeParen ?? 0).fill(")"));
    }
    if ("operator" in link) tokens.push(link.operator.toUpperCase());
  }
  const operand = (): Test => {
    const token = tokens.shift();
    if (typeof token === "function") return token;
    if (token !== "NOT" && token !== "(") throw malformedQuery(`unexpected token: '${token}'`);
    const inner = token === "NOT" ? operand() : chain();
    if (token === "NOT") return (rows) => !inner(rows);
    if (tokens.shift() !== ")") throw malformedQuery("expecting a right parentheses");
    return inner;
  };
  const chain = (): Test => {
    const tests = [operand()];
    const joiner = tokens[0];
    while (tokens[0] === "AND" || tokens[0] === "OR") {
      // SOQL has no precedence: mixing the two needs parentheses.
      if (tokens[0] !== joiner) throw malformedQuery(`unexpected token: ${tokens[0]}`);
      tokens.shift();
      tests.push(operand());
    }
    const joined: Test = (rows) =>
      joiner === "OR" ? tests.some((test) => test(rows)) : tests.every((test) => test(rows));
    if (!tests.some((test) => semiJoins.has(test))) return joined;
    if (joiner === "OR") throw malformedQuery("Semi join sub-selects are not allowed with the 'OR' operator");
    semiJoins.add(joined);
    return joined;
  };
  const test = chain();
  if (tokens.length > 0) throw malformedQuery("unexpected token: ')'");
  return test;
}
