import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import type { Clause } from "../dsl/clause.ts";
import { lowerQuery } from "../dsl/query.ts";
import { lowerForEach, type Scope } from "../dsl/scope.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { readObject, toInteger, toList, toNumber } from "../input.ts";
import { and, type Predicate, type Ranking } from "../plan/plan.ts";
import { rank, type Scan } from "../plan/rank.ts";
import type { Segment } from "../plan/segment.ts";
import { type Index, resolveIndices } from "../store/catalog.ts";
import { segmentsOf } from "../store/segments.ts";
import { limitOf } from "../store/settings.ts";

type Slice = { id: number; max: number };

/** `min_score` and `terminate_after` are applied by listing the documents that pass. */
const MOST_LISTED = 50_000;

/** Each index with the request's query lowered for it. */
export function lowerScans(
  context: ServiceContext,
  indices: Index[],
  scopes: Scope[],
  body: JsonObject,
): Scan<Clause>[] {
  const boosts = readBoosts(context, body.indices_boost);
  const clauses = lowerForEach(scopes, (scope) =>
    lowerQuery(body.query ?? { match_all: {} }, scope, boosts.get(scope.index)),
  );
  const slice = body.slice === undefined ? undefined : readSlice(body.slice, indices);
  return indices.map((index, at) => ({
    segments: segmentsOf(context, index).map((segment) => (slice ? sliceOf(segment, slice) : segment)),
    plan: clauses[at] as Clause,
  }));
}

function sliceOf(segment: Segment, { id, max }: Slice): Segment {
  return { ...segment, scope: (parameters) => `${segment.scope(parameters)} AND d.row % ${max} = ${id}` };
}

function readBoosts(context: ServiceContext, given: unknown): Map<string, number> {
  const entries = toList(given).flatMap((entry) => {
    if (!Array.isArray(given) || !isObject(entry)) throw parsingError("[indices_boost] must be an array of objects");
    return Object.entries(entry);
  });
  // The first entry that names an index applies to it.
  return new Map(
    entries
      .reverse()
      .flatMap(([names, boost]) =>
        resolveIndices(context, names).map(({ name }) => [name, toNumber(boost, "indices_boost")] as const),
      ),
  );
}

function readSlice(given: unknown, indices: Index[]): Slice {
  const options = readObject(given, "slice", { served: "id max", unserved: "field" });
  const [id, max] = [toInteger(options.id, "id"), toInteger(options.max, "max")];
  if (id < 0) throw illegalArgument("id must be greater than or equal to 0");
  if (max <= 1) throw illegalArgument("max must be greater than 1");
  if (max <= id) throw illegalArgument("max must be greater than id");
  const most = Math.min(...indices.map(({ settings }) => limitOf(settings, "max_slices_per_scroll")));
  if (max > most) {
    throw illegalArgument(
      `The number of slices [${max}] is too large. It must be less than [${most}]. This limit can be set by changing the [index.max_slices_per_scroll] index level setting.`,
    );
  }
  return { id, max };
}

/** The scans less the documents that `min_score` and `terminate_after` leave out. */
export async function cutShort(
  scans: Scan<Clause>[],
  body: JsonObject,
): Promise<{ scans: Scan<Clause>[]; terminated?: boolean }> {
  const minScore = body.min_score === undefined ? undefined : toNumber(body.min_score, "min_score");
  const most = toInteger(body.terminate_after ?? 0, "terminate_after");
  if (most < 0) throw illegalArgument("terminateAfter must be > 0");
  if (minScore === undefined && most === 0) return { scans };
  if (most > 0 && body.post_filter) throw new Unsupported("[terminate_after] with [post_filter]");
  let terminated = most > 0 ? false : undefined;
  const kept: Scan<Clause>[] = [];
  for (const { segments, plan } of scans) {
    const limit = Math.min(most || Infinity, MOST_LISTED) + 1;
    const score = minScore === undefined ? undefined : plan.score;
    const ranking: Ranking = { filter: plan.filter, score, minScore, sort: [{ by: "row", descending: false }], limit };
    const values = (await rank([{ segments, plan: ranking }])).map(({ id }) => id);
    if (most > 0 && values.length > most) {
      terminated = true;
      values.pop();
    }
    if (values.length > MOST_LISTED)
      throw new Unsupported(`[min_score] or [terminate_after] that keeps more than ${MOST_LISTED} documents`);
    kept.push({ segments, plan: { ...plan, filter: { op: "in", operand: { column: "_id" }, values } } });
  }
  return { scans: kept, terminated };
}

/** `post_filter`, which narrows the hits and not the aggregations. */
export function lowerPostFilter(query: unknown, scopes: Scope[]): (scans: Scan<Clause>[]) => Scan<Clause>[] {
  if (query === undefined) return (scans) => scans;
  const filters = lowerForEach(scopes, (scope) => lowerQuery(query, scope).filter);
  return (scans) =>
    scans.map(({ segments, plan }, at) => ({
      segments,
      plan: { ...plan, filter: and([plan.filter, filters[at] as Predicate]) },
    }));
}

export function filtersOf(scans: Scan<Clause>[]): Scan<Predicate>[] {
  return scans.map(({ segments, plan }) => ({ segments, plan: plan.filter }));
}
