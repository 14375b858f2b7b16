import { isObject, type Leaf, textOf } from "../../../datasets/json.ts";
import { ElasticError, illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { matchesPattern, toBoolean, toList, toText } from "../input.ts";
import { parseDateMath, parseZone } from "../mapping/dates.ts";
import { dateFormatOf, type Field, findField, parentsOf } from "../mapping/mapping.ts";
import { comparableValue } from "../mapping/values.ts";
import { ALL, type Comparison, NONE, or, type Predicate, type Scalar } from "../plan/plan.ts";
import {
  boostOf,
  type Clause,
  constant,
  type Lowering,
  NO_MATCH,
  readFieldQuery,
  readOptions,
  toLeaf,
} from "./clause.ts";
import type { Scope } from "./scope.ts";

const MOST_TERMS = 65_536;

/** Matches one value, unanalysed. */
export function termClause(field: Field, leaf: Leaf, scope: Scope, boost: number): Clause {
  const filter = equals(field, leaf, scope);
  const isRanked = (field.kind === "string" || field.kind === "boolean") && !["_id", "_index"].includes(field.name);
  if (!isRanked) return constant(filter, boost);
  const term = { column: field.column, words: !field.whole, value: queryValue(field, leaf) };
  return {
    filter,
    score: {
      op: "product",
      of: [
        { op: "bm25", term },
        { op: "constant", value: boost },
      ],
    },
  };
}

export const term: Lowering = (body, scope, boost) => {
  const [name, options] = readFieldQuery(body, "term", { served: "value case_insensitive" }, "value");
  const leaf = toLeaf(options.value, "term");
  const foldCase = toBoolean(options.case_insensitive);
  const field = findField(scope.mapping, name);
  if (!field) return NO_MATCH;
  if (!foldCase || field.kind !== "string") return termClause(field, leaf, scope, boost * boostOf(options));
  const filter = equals(
    field,
    textOf(leaf).replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
    scope,
  );
  return constant(filter.op === "in" ? { ...filter, foldCase } : filter, boost * boostOf(options));
};

export const terms: Lowering = (body, scope, boost) => {
  if ("_name" in body) throw new Unsupported("[_name] in [terms]");
  const [name, other] = Object.keys(body).filter((key) => key !== "boost");
  if (name === undefined) throw parsingError("[terms] query requires a field name, followed by array of terms");
  if (other !== undefined) throw parsingError("[terms] query does not support multiple fields");
  const values = body[name];
  if (isObject(values) && "index" in values) throw new Unsupported("a lookup in [terms]");
  if (!Array.isArray(values)) throw parsingError(`[terms] query does not support [${name}]`);
  if (values.length > MOST_TERMS) {
    throw illegalArgument(
      `The number of terms [${values.length}] used in the Terms Query request has exceeded the allowed maximum of [${MOST_TERMS}].`,
    );
  }
  const leaves = values.map((value) => toLeaf(value, "terms"));
  const field = findField(scope.mapping, name);
  return field ? constant(or(leaves.map((leaf) => equals(field, leaf, scope))), boost * boostOf(body)) : NO_MATCH;
};

export const ids: Lowering = (body, _scope, boost) => {
  const options = readOptions(body, "ids", { served: "values" });
  const values = toList(options.values).map((value) => textOf(toLeaf(value, "ids")));
  return constant({ op: "in", operand: { column: "_id" }, values }, boost * boostOf(options));
};

export const exists: Lowering = (body, { mapping }, boost) => {
  const options = readOptions(body, "exists", { served: "field" });
  if (!options.field) throw parsingError("[exists] must be provided with a [field]");
  const pattern = toText(options.field, "field");
  // An object exists when any field in it does.
  const own = findField(mapping, pattern);
  const fits = (name: string): boolean => [name, ...parentsOf(name)].some((path) => matchesPattern(pattern, path));
  const fields = own ? [own] : [...mapping.keys()].filter(fits).flatMap((name) => findField(mapping, name) ?? []);
  return constant(or(fields.map(hasValue)), boost * boostOf(options));
};

export const range: Lowering = (body, scope, boost) => {
  const served = "gt gte lt lte from to include_lower include_upper format time_zone relation";
  const [name, options] = readFieldQuery(body, "range", { served });
  const zone = options.time_zone === undefined ? undefined : parseZone(toText(options.time_zone, "time_zone"));
  // Of two bounds on one side, the later one holds.
  const lower = { value: null as unknown, inclusive: true };
  const upper = { ...lower };
  for (const [key, value] of Object.entries(options)) {
    const side = /^(gte?|from|include_lower)$/.test(key) ? lower : upper;
    if (/^[gl]te?$/.test(key)) Object.assign(side, { value, inclusive: key.endsWith("e") });
    else if (key === "from" || key === "to") side.value = value;
    else if (key.startsWith("include_")) side.inclusive = toBoolean(value);
  }
  const given: [Comparison, unknown][] = [
    [lower.inclusive ? ">=" : ">", lower.value],
    [upper.inclusive ? "<=" : "<", upper.value],
  ];
  const leaves = given
    .filter(([, value]) => value !== null)
    .map(([test, value]) => [test, toLeaf(value, "range")] as const);
  const field = findField(scope.mapping, name);
  if (!field) return NO_MATCH;
  if (leaves.length === 0) return constant(hasValue(field), boost * boostOf(options));
  if (name === "_id" || name === "_index")
    throw illegalArgument(`Field [${name}] of type [${name}] does not support range queries`);
  if (!field.whole) throw new Unsupported(`[range] on the text field [${name}]`);
  if (field.definition.inferred === "ip") throw new Unsupported(`[range] on the addresses in [${name}]`);

  const format = options.format === undefined ? dateFormatOf(field) : toText(options.format, "format");
  const bounds = leaves.map(([test, leaf]): [Comparison, Scalar] => {
    if (field.kind !== "date") return [test, queryValue(field, leaf)];
    // With no format, a JSON number is milliseconds even when it looks like a year.
    const own = typeof leaf === "number" && format.endsWith("epoch_millis") ? "epoch_millis" : format;
    return [
      test,
      parseDateMath(textOf(leaf), scope.now, { format: own, zone, roundUp: test === ">" || test === "<=" }),
    ];
  });
  return constant({ op: "range", operand: { column: field.column }, bounds }, boost * boostOf(options));
};

function hasValue({ column, whole }: Field): Predicate {
  return { op: "exists", column, words: !whole };
}

function equals(field: Field, leaf: Leaf, scope: Scope): Predicate {
  const text = textOf(leaf);
  const operand = { column: field.column };
  if (field.name === "_index") return matchesPattern(text, scope.index) ? ALL : NONE;
  if (!field.whole) return { op: "word", column: field.column, word: text };
  refuseCidr(field, text);
  if (field.kind !== "date") return { op: "in", operand, values: [queryValue(field, leaf)] };
  const edge = (roundUp: boolean): number => parseDateMath(text, scope.now, { format: dateFormatOf(field), roundUp });
  const [first, last] = [edge(false), edge(true)];
  return first === last
    ? { op: "in", operand, values: [first] }
    : {
        op: "range",
        operand,
        bounds: [
          [">=", first],
          ["<=", last],
        ],
      };
}

export function refuseCidr(field: Field, text: string): void {
  if (field.definition.inferred === "ip" && /\/\d+$/.test(text))
    throw new Unsupported(`a CIDR block on [${field.name}]`);
}

function queryValue(field: Field, leaf: Leaf): Scalar {
  try {
    return comparableValue(field, leaf);
  } catch (error) {
    if (!(error instanceof ElasticError)) throw error;
    throw new ElasticError(400, "query_shard_exception", `failed to create query: ${error.message}`);
  }
}
