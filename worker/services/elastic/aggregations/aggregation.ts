import type { JsonObject } from "../../../http/exact-json.ts";
import type { Scope } from "../dsl/scope.ts";
import { ElasticError } from "../errors.ts";
import { type Group, type GroupOrder, group, groupKey, type Selection, type Tally } from "../plan/group.ts";
import type { Key, Split } from "../plan/keys.ts";
import type { Measure, Operand, Scalar, Score } from "../plan/plan.ts";
import type { Scan } from "../plan/rank.ts";
import type { Bucket, Head, Result, Results } from "./result.ts";

export const MOST_BUCKETS = 65_536;

/** The documents under one level of aggregations, for all of that level's buckets at once. A scan for each index. */
export type Level = Scan<Split & { score: Score }>[];

/** What all the aggregations of a search share. */
export interface Search {
  scopes: Scope[];
  body: JsonObject;
  totalAsInteger: boolean;
  /** How many buckets it has made. */
  buckets: number;
  /** The names of the cardinalities whose values a pipeline needs. */
  accumulated: Set<string>;
}

/** An aggregation as it is being read. */
export interface Site {
  search: Search;
  name: string;
  /** Its name in Elasticsearch, such as `terms`. */
  kind: string;
  /** The kinds of the aggregations above it, the nearest last. */
  parents: string[];
  children: Aggregation[];
}

export type Lowering = (body: unknown, site: Site) => Computation;

/** Gives an aggregation's result in the bucket of its parent that has these keys. */
export type ResultIn = (parent: Scalar[]) => Result;

export type Computation = {
  /** What `typed_keys` puts before the name, when it is not the kind. */
  type?: string;
} & (Measured | Queried | Sibling | Reshaping);

/** Figures that come with the query that finds the parent's buckets, at no further scan. */
export interface Measured {
  operands: Operand[];
  measures: Measure["of"][];
  finish(figures: (number | null)[]): Result;
}

export interface Queried {
  /** Left out for a metric. */
  buckets?: "one" | "many";
  /** Whether its buckets form a series, and whether the empty ones are in it. */
  series?: "whole" | "with gaps";
  run(level: Level, children: Aggregation[]): Promise<ResultIn>;
}

/** A pipeline that sums up the buckets of an aggregation beside it. */
export interface Sibling {
  paths: string[];
  summarise(siblings: Results): Result;
}

/** A pipeline that changes its parent's buckets. */
export interface Reshaping {
  paths: string[];
  reshape(buckets: Bucket[], put: (bucket: Bucket, result: Result) => void): Bucket[];
}

export type Aggregation = Computation & { name: string; kind: string; meta?: unknown; children: Aggregation[] };

export function tooManyBuckets(): ElasticError {
  const reason = `Trying to create too many buckets. Must be less than or equal to: [${MOST_BUCKETS}] but this number of buckets was exceeded. This limit can be set by changing the [search.max_buckets] cluster level setting.`;
  return new ElasticError(400, "too_many_buckets_exception", reason, { max_buckets: MOST_BUCKETS });
}

export function countBuckets(search: Search, more: number): void {
  search.buckets += more;
  if (search.buckets > MOST_BUCKETS) throw tooManyBuckets();
}

export function depthOf(level: Level): number {
  return level[0]?.plan.keys.length ?? 0;
}

/** Changes each index's plan. */
export function replan(level: Level, change: (plan: Level[0]["plan"], at: number) => Partial<Level[0]["plan"]>): Level {
  return level.map(({ segments, plan }, at) => ({ segments, plan: { ...plan, ...change(plan, at) } }));
}

/** The level split further. Each of `keys` has an entry for each index. */
export function splitBy(level: Level, ...keys: Key[][]): Level {
  return replan(level, (plan, at) => ({ keys: [...plan.keys, ...keys.map((own) => own[at] ?? {})] }));
}

/** The level without the buckets that will not be shown. */
export function narrow(level: Level, shown: Group[]): Level {
  return replan(level, () => ({ within: shown.map(({ keys }) => keys) }));
}

/** The level as a plan that also computes the figures of these aggregations, in their order. */
export function measuring(level: Level, aggregations: Aggregation[] = []): Scan<Tally>[] {
  return level.map(({ segments, plan }, at) => {
    const measures = aggregations.flatMap((own) =>
      "measures" in own ? own.measures.map((of) => ({ of, operand: own.operands[at] ?? {} })) : [],
    );
    return { segments, plan: { ...plan, measures, countsAs: { column: "_doc_count" } } };
  });
}

/** How the database can order groups by a figure of one of the aggregations that they were measured for. */
export function measureOrder(
  aggregations: Aggregation[],
  metric: Aggregation,
  figure: string,
  descending: boolean,
): GroupOrder | undefined {
  if (!("measures" in metric)) return undefined;
  const before = aggregations.slice(0, aggregations.indexOf(metric));
  const first = before.reduce((sum, own) => sum + ("measures" in own ? own.measures.length : 0), 0);
  const place = (of: string): number => first + metric.measures.indexOf(of as Measure["of"]);
  if (figure === "avg")
    return { by: "measure", at: place("sum"), over: place("count"), descending, absentFirst: false };
  const at = place(figure === "value_count" ? "count" : figure);
  // The least of nothing is infinite, and the greatest its negative.
  return at < first ? undefined : { by: "measure", at, descending, absentFirst: (figure === "min") === descending };
}

/** Groups a level, and gives the groups under each parent, whose keys are the first `parents`. */
export async function groupsUnder(
  level: Level,
  children: Aggregation[],
  selection: Selection,
): Promise<{ byParent: Map<string, Group[]>; totals: Map<string, number> }> {
  const { groups, totals } = await group(measuring(level, children), selection);
  return { byParent: Map.groupBy(groups, ({ keys }) => groupKey(keys.slice(0, selection.parents))), totals };
}

export function emptyGroup(keys: Scalar[]): Group {
  return { keys, count: 0, figures: [] };
}

/** Runs the aggregations that need queries of their own, and gives a way to make each of the level's buckets. */
export async function evaluate(
  level: Level,
  aggregations: Aggregation[],
): Promise<(own: Group, head?: Head) => Bucket> {
  const queried = new Map<Aggregation, ResultIn>();
  for (const own of aggregations) if ("run" in own) queried.set(own, await own.run(level, own.children));
  return ({ keys, count, figures }, head = { key: [], label: "" }) => {
    const results: Results = new Map();
    let taken = 0;
    for (const own of aggregations) {
      let result: Result | undefined;
      if ("measures" in own) result = own.finish(own.measures.map(() => figures[taken++] ?? null));
      else if ("summarise" in own) result = own.summarise(results);
      else if ("run" in own) result = reshaped((queried.get(own) as ResultIn)(keys), own.children);
      if (result) put(results, own, result);
    }
    return { ...head, count, results };
  };
}

/** The level's documents as one bucket under each parent. */
export async function evaluateWhole(level: Level, children: Aggregation[]): Promise<(parent: Scalar[]) => Bucket> {
  const { byParent } = await groupsUnder(level, children, { parents: depthOf(level) });
  const bucketOf = await evaluate(level, children);
  return (parent) => bucketOf(byParent.get(groupKey(parent))?.[0] ?? emptyGroup(parent));
}

function reshaped(result: Result, children: Aggregation[]): Result {
  for (const child of children) {
    if (result.buckets && "reshape" in child) {
      result.buckets = child.reshape(result.buckets, (bucket, own) => put(bucket.results, child, own));
    }
  }
  return result;
}

function put(results: Results, { name, kind, type = kind, meta }: Aggregation, result: Result): void {
  results.set(name, { ...result, type, meta });
}
