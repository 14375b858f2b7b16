import { isObject } from "../../../http/exact-json.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { toList } from "../input.ts";
import { compareScalars } from "../plan/plan.ts";
import type { Aggregation } from "./aggregation.ts";
import { parsePath, valueAt } from "./path.ts";
import type { Bucket } from "./result.ts";

export type Order = { descending: boolean } & (
  | { by: "count" | "key" }
  /** `through` runs from a sub-aggregation down to the one that has the figure. */
  | { by: "path"; through: Aggregation[]; figure?: string }
);

/** Reads `order`. Ties always go to the lesser key. */
export function readOrders(value: unknown, children: Aggregation[]): Order[] {
  const orders = toList(value).map((entry): Order => {
    // Given several keys in one object, Elasticsearch keeps the last.
    const [path, direction] = (isObject(entry) ? Object.entries(entry).at(-1) : undefined) ?? [];
    if (path === undefined) throw parsingError("Must specify at least one field for [order]");
    if (!/^(asc|desc)$/i.test(String(direction))) throw parsingError(`Unknown order direction [${direction}]`);
    const descending = String(direction).toLowerCase() === "desc";
    if (path === "_count" || path === "_key") return { descending, by: path === "_count" ? "count" : "key" };
    return { descending, by: "path", ...follow(path, children) };
  });
  return [...orders, { by: "key", descending: false }];
}

function follow(path: string, children: Aggregation[]): { through: Aggregation[]; figure?: string } {
  const invalid = (why: string): Error => illegalArgument(`Invalid aggregation order path [${path}]. ${why}`);
  const steps = parsePath(path);
  const through: Aggregation[] = [];
  for (const { name } of steps) {
    const next = (through.at(-1)?.children ?? children).find((child) => child.name === name);
    if (!next || "paths" in next) {
      throw invalid(
        `The provided aggregation [${name}] either does not exist, or is a pipeline aggregation and cannot be used to sort the buckets.`,
      );
    }
    if (("run" in next && next.buckets === "many") || next.kind === "top_hits") {
      throw invalid(
        "Buckets can only be sorted on a sub-aggregator path that is built out of zero or more single-bucket aggregations within the path and a final single-bucket or a metrics aggregation at the path end.",
      );
    }
    through.push(next);
  }
  const last = through.at(-1) as Aggregation;
  const [figure] = steps.at(-1)?.properties ?? [];
  if ("run" in last && last.buckets) {
    if ((figure ?? "doc_count") === "doc_count") return { through, figure: "_count" };
    throw invalid(`Ordering on a single-bucket aggregation can only be done on its doc_count.`);
  }
  if ("measures" in last) {
    const { value, named } = last.finish([]);
    if (figure === undefined && value === undefined)
      throw invalid("When ordering on a multi-value metrics aggregation a metric name must be specified.");
    if (figure !== undefined && (named ? named(figure) === undefined : figure !== "value")) {
      throw invalid(`Unknown metric name [${figure}] on the aggregation [${last.name}]`);
    }
  }
  if (steps.slice(0, -1).some(({ properties }) => properties.length > 0))
    throw new Unsupported(`ordering by [${path}]`);
  return { through, figure };
}

/** What has to be run to order by these: the measured children, and of the others only what lies on a path. */
export function neededFor(orders: Order[], children: Aggregation[], depth = 0): Aggregation[] {
  return children.flatMap((child) => {
    const own = orders.filter((order) => order.by === "path" && order.through[depth] === child);
    if ("measures" in child) return depth === 0 || own.length > 0 ? child : [];
    return own.length > 0 ? { ...child, children: neededFor(own, child.children, depth + 1) } : [];
  });
}

/** Keeps no bucket once it has read it, since there may be many. */
export function sortAsBuckets<T>(items: T[], bucketOf: (item: T) => Bucket, orders: Order[]): T[] {
  const paths = orders.map((order) =>
    order.by === "path" ? [...order.through.map(({ name }) => name), ...toList(order.figure).map(String)] : ["_count"],
  );
  const rows = items.map((item) => {
    const bucket = bucketOf(item);
    return { item, key: bucket.key, values: paths.map((path) => valueAt(bucket, path) ?? Number.NaN) };
  });
  rows.sort((a, b) => {
    for (const [at, { by, descending }] of orders.entries()) {
      const [left = 0, right = 0] = [a.values[at], b.values[at]];
      // An average of nothing goes last in either direction.
      if (Number.isNaN(left) !== Number.isNaN(right)) return Number.isNaN(left) ? 1 : -1;
      const order = by === "key" ? compareKeys(a, b) : compareScalars(left, right);
      if (order !== 0) return descending ? -order : order;
    }
    return 0;
  });
  return rows.map(({ item }) => item);
}

export function compareKeys(a: Pick<Bucket, "key">, b: Pick<Bucket, "key">): number {
  for (const [at, part] of a.key.entries()) {
    const order = compareScalars(part, b.key[at] ?? part);
    if (order !== 0) return order;
  }
  return 0;
}
