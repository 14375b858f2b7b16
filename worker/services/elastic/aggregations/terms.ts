import { isObject, type JsonObject } from "../../../datasets/json.ts";
import type { Scope } from "../dsl/scope.ts";
import { ElasticError, illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { readObject, toBoolean, toInteger, toList } from "../input.ts";
import { type Group, group, groupKey, type Top } from "../plan/group.ts";
import { and, compareScalars, type Scalar } from "../plan/plan.ts";
import { toJson } from "../plan/segment.ts";
import {
  type Aggregation,
  asString,
  type Computation,
  evaluate,
  type Level,
  measuring,
  readValueSource,
  render,
  splitBy,
} from "./aggregation.ts";

const KEYS = {
  // Counts are exact, so the settings that trade accuracy or memory change nothing.
  served:
    "field size order min_doc_count missing format show_term_doc_count_error shard_size collect_mode execution_hint",
  unserved: "script include exclude value_type shard_min_doc_count",
};
const MOST_BUCKETS = 65_536;

interface Order {
  descending: boolean;
  by: "count" | "key" | { metric: Aggregation; property: string };
}

export function terms(
  body: unknown,
  scopes: Scope[],
  children: Aggregation[],
  typedKeys: boolean,
): Computation & { type: string } {
  const options = readObject(body, "terms", KEYS);
  const source = readValueSource(options, scopes, "keyword");
  const size = Math.min(toInteger(options.size ?? 10, "size"), 2 ** 31);
  if (size <= 0) throw illegalArgument(`[size] must be greater than 0. Found [${size}]`);
  const least = toInteger(options.min_doc_count ?? 1, "min_doc_count");
  if (least < 0) throw illegalArgument(`[minDocCount] must be greater than or equal to 0. Found [${least}]`);
  if (least === 0) throw new Unsupported("[min_doc_count: 0] in [terms]");
  const orders = readOrders(options.order ?? { _count: "desc" }, children);
  const showError = toBoolean(options.show_term_doc_count_error);
  const keyOf = ({ keys }: Group): Scalar => keys.at(-1) as Scalar;

  async function run(level: Level): Promise<(bucket: string) => JsonObject> {
    const split = splitBy(level, source);
    const top = level[0]?.plan.keys.length === 0 && least === 1 ? simpleTop(orders, size) : undefined;
    const { groups, total } = await group(measuring(split, children), top);
    const compare = await comparer(orders, split, children, groups);
    const siblings = Map.groupBy(groups, ({ keys }) => groupKey(keys.slice(0, -1)));
    const chosen = new Map(
      [...siblings].map(([parent, all]) => [
        parent,
        all
          .filter(({ count }) => count >= least)
          .sort(compare)
          .slice(0, size),
      ]),
    );
    const shown = [...chosen.values()].flat();
    if (shown.length > MOST_BUCKETS) {
      const reason = `Trying to create too many buckets. Must be less than or equal to: [${MOST_BUCKETS}] but this number of buckets was exceeded.`;
      throw new ElasticError(400, "too_many_buckets_exception", reason, { max_buckets: MOST_BUCKETS });
    }
    const values = [...new Set(shown.map(keyOf))];
    const inShown = splitBy(level, source, (filter, operand) => and([filter, { op: "in", operand, values }]));
    const resultsOf = await evaluate(inShown, children);

    return (parent) => {
      const own = chosen.get(parent) ?? [];
      const buckets = own.map((bucket) => ({
        key: toJson(keyOf(bucket)),
        key_as_string: asString(source, Number(keyOf(bucket))),
        doc_count: bucket.count,
        doc_count_error_upper_bound: showError ? 0 : undefined,
        ...render(resultsOf(groupKey(bucket.keys), bucket.figures), typedKeys),
      }));
      const others = (top ? total : countOf(siblings.get(parent) ?? [])) - countOf(own);
      return { doc_count_error_upper_bound: 0, sum_other_doc_count: others, buckets };
    };
  }
  const kind = source.field?.kind ?? "string";
  return { run, type: kind === "string" ? "sterms" : kind === "float" ? "dterms" : "lterms" };
}

function countOf(groups: Group[]): number {
  return groups.reduce((sum, { count }) => sum + count, 0);
}

function readOrders(value: unknown, children: Aggregation[]): Order[] {
  const orders = toList(value).map((entry): Order => {
    // Given several keys in one object, Elasticsearch keeps the last.
    const [path, direction] = (isObject(entry) ? Object.entries(entry).at(-1) : undefined) ?? [];
    if (path === undefined) throw parsingError("Must specify at least one field for [order]");
    if (!/^(asc|desc)$/i.test(String(direction))) throw parsingError(`Unknown order direction [${direction}]`);
    const descending = String(direction).toLowerCase() === "desc";
    if (path === "_count" || path === "_key") return { descending, by: path === "_count" ? "count" : "key" };
    const [, name, dotted, bracketed] = /^(.*?)(?:\.([^.[]*)|\[(.*)\])?$/s.exec(path) ?? [];
    const metric = children.find((child) => child.name === name);
    if (!metric || metric.type.endsWith("terms")) throw invalidOrder(path);
    return { descending, by: { metric, property: dotted ?? bracketed ?? "value" } };
  });
  return [...orders, { by: "key", descending: false }];
}

function simpleTop([first, second]: Order[], size: number): Top | undefined {
  if (first?.by === "key") return { by: "key", descending: first.descending, size };
  const tiesByKey = second?.by === "key" && !second.descending;
  return first?.by === "count" && tiesByKey ? { by: "count", descending: first.descending, size } : undefined;
}

async function comparer(
  orders: Order[],
  split: Level,
  children: Aggregation[],
  groups: Group[],
): Promise<(a: Group, b: Group) => number> {
  const ordering = orders.flatMap(({ by }) => (typeof by === "object" ? by.metric : []));
  const resultsOf = await evaluate(
    split,
    children.filter((child) => "measures" in child || ordering.includes(child)),
  );
  const sortValues = new Map(
    groups.map((bucket) => {
      const results = ordering.length ? resultsOf(groupKey(bucket.keys), bucket.figures) : undefined;
      const values = orders.map(({ by }) => {
        if (typeof by === "string") return by === "count" ? bucket.count : (bucket.keys.at(-1) as Scalar);
        return metricValue(by.metric, results?.get(by.metric) ?? {}, by.property);
      });
      return [bucket, values];
    }),
  );
  return (a, b) => {
    for (const [at, { descending }] of orders.entries()) {
      const [left = null, right = null] = [sortValues.get(a)?.[at], sortValues.get(b)?.[at]];
      if (left === right) continue;
      // An average of nothing goes last in either direction.
      if (left === null || right === null) return left === null ? 1 : -1;
      return descending ? compareScalars(right, left) : compareScalars(left, right);
    }
    return 0;
  };
}

function metricValue(metric: Aggregation, result: JsonObject, property: string): number | null {
  const { values } = result;
  const percentiles = Array.isArray(values)
    ? values.map(({ key, value }) => [key, value])
    : Object.entries(values ?? {});
  const value = values ? percentiles.find(([key]) => Number(key) === Number(property))?.[1] : result[property];
  if (value === undefined && (values || property.startsWith("std_")))
    throw new Unsupported(`ordering by [${metric.name}.${property}]`);
  if (value === undefined) throw invalidOrder(`${metric.name}.${property}`);
  if (typeof value === "number") return value;
  // Elasticsearch holds the least of nothing as infinity, and the greatest as its negative.
  const figure = property === "value" ? metric.type : property;
  return figure === "min" ? Infinity : figure === "max" ? -Infinity : null;
}

function invalidOrder(path: string): ElasticError {
  return illegalArgument(`Invalid aggregation order path [${path}]. It must name a value of a metric sub-aggregation`);
}
