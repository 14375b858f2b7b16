import { illegalArgument, validationError } from "../../errors.ts";
import { isListed } from "../../input.ts";
import type { Aggregation } from "../aggregation.ts";
import { className, parsePath } from "../path.ts";

const NEED_SERIES = "derivative cumulative_sum cumulative_cardinality serial_diff moving_fn";
const NEED_WHOLE_SERIES = "derivative";
const BUCKET_PROPERTIES = "_count _key _bucket_count";

/** Checks the pipelines among one level's aggregations, and puts each after those that it reads. */
export function arrange(aggregations: Aggregation[], parent?: Aggregation): Aggregation[] {
  const arranged = new Set(aggregations.filter((own) => !("paths" in own)));
  const visit = (own: Aggregation, trail: Aggregation[]): void => {
    if (arranged.has(own) || !("paths" in own)) return;
    if (trail.includes(own)) throw validationError(`Cyclical dependency found with pipeline aggregator [${own.name}]`);
    for (const path of own.paths) {
      const first = checkPath(path, aggregations);
      if (first) visit(first, [...trail, own]);
      if ("summarise" in own && !(first && "run" in first && first.buckets)) {
        throw validationError(
          `The first aggregation in buckets_path must be a multi-bucket aggregation for aggregation [${own.name}] found :${first?.kind} for buckets path: ${path}`,
        );
      }
    }
    if ("reshape" in own) checkParent(own, parent);
    arranged.add(own);
  };
  for (const own of aggregations) visit(own, []);
  return [...arranged];
}

/** Gives the aggregation that the path starts at. */
function checkPath(path: string, aggregations: Aggregation[]): Aggregation | undefined {
  const found: Aggregation[] = [];
  for (const { name } of parsePath(path)) {
    if (isListed(BUCKET_PROPERTIES, name)) break;
    const next = (found.at(-1)?.children ?? aggregations).find((own) => own.name === name);
    if (!next) throw validationError(`No aggregation ${found.length ? `[${name}] ` : ""}found for path [${path}]`);
    found.push(next);
  }
  return found[0];
}

function checkParent({ kind, name }: Aggregation, parent?: Aggregation): void {
  const { buckets, series } = parent && "run" in parent ? parent : { buckets: undefined, series: undefined };
  if (isListed(NEED_SERIES, kind) && !series) {
    throw validationError(
      `${kind} aggregation [${name}] must have a histogram, date_histogram or auto_date_histogram as parent${parent ? "" : " but doesn't have a parent"}`,
    );
  }
  if (isListed(NEED_WHOLE_SERIES, kind) && series !== "whole") {
    throw validationError(`parent histogram of ${kind} aggregation [${name}] must have min_doc_count of 0`);
  }
  if (!parent) throw validationError(`${kind} aggregation [${name}] must be declared inside of another aggregation`);
  if (buckets !== "many") {
    throw illegalArgument(
      `Expected a multi bucket aggregation but got [${className(parent.kind)}] for aggregation [${name}]`,
    );
  }
}
