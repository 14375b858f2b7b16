import type { JsonObject } from "../../../http/exact-json.ts";
import type { Clause } from "../dsl/clause.ts";
import { onShard, type Scope } from "../dsl/scope.ts";
import { readSortValues } from "../dsl/sort.ts";
import { illegalArgument, parsingError, validationError } from "../errors.ts";
import { type HitContext, type HitPlan, lowerHits, renderHits } from "../fetch/hits.ts";
import { toBoolean, toInteger } from "../input.ts";
import type { Field } from "../mapping/mapping.ts";
import { asFloat } from "../mapping/values.ts";
import { and, type Ranking, type Scalar } from "../plan/plan.ts";
import { count, rank, type Scan } from "../plan/rank.ts";
import { limitOf } from "../store/settings.ts";
import { type Collapse, groupFields, inGroup, lowerCollapse, refuseManyValues } from "./collapse.ts";

export interface PageContext extends HitContext {
  totalAsInteger: boolean;
  /** Set in a scroll. It has the keys of the last hit so far. */
  scroll?: { after?: (Scalar | null)[] };
  isInner?: boolean;
}

export interface Page {
  max_score: number | null;
  hits: JsonObject[];
}

/** Reads what a request says of its hits, and gives a way to find them. A scroll's place moves on with each page. */
export function lowerPage(
  body: JsonObject,
  scopes: Scope[],
  context: PageContext,
): (scans: Scan<Clause>[]) => Promise<Page> {
  const { scroll, isInner = false } = context;
  const from = toInteger(body.from ?? 0, "from");
  const size = toInteger(body.size ?? (isInner ? 3 : 10), "size");
  if (from < 0) throw illegalArgument(`[from] parameter cannot be negative but was [${from}]`);
  if (size < 0) throw illegalArgument(`[size] parameter cannot be negative, found [${size}]`);
  if (body.search_after !== undefined && !Array.isArray(body.search_after))
    throw parsingError("[search_after] must be an array");
  if (body.search_after && from > 0)
    throw validationError("[from] parameter must be set to 0 when [search_after] is used");
  for (const scope of scopes) onShard(scope, () => checkWindow(from + size, scope, scroll !== undefined));
  const plans = lowerHits(body, scopes, context);
  const collapse = body.collapse === undefined ? undefined : lowerCollapse(body.collapse, scopes, isInner);
  const given = body.search_after as unknown[] | undefined;
  if (given && collapse && plans.some(({ sorts }) => sorts.length !== 1 || sorts[0]?.name !== collapse.name)) {
    throw illegalArgument(
      "Cannot use [collapse] in conjunction with [search_after] unless the search is sorted on the same field. Multiple sort fields are not allowed.",
    );
  }
  const afters = scopes.map(
    (scope, at) => given && onShard(scope, () => readSortValues(plans[at]?.sorts ?? [], given, scope.now)),
  );
  const inner = collapse?.innerHits.map(
    (own) => [String(own.name), lowerPage(own, scopes, { ...context, isInner: true })] as const,
  );

  return async (scans) => {
    if (collapse) await refuseManyValues(collapse, scans);
    const rankings = scans.map(({ segments, plan: { filter, score } }, at): Scan<Ranking> => {
      const { keys, isScored } = plans[at] as HitPlan;
      return {
        segments,
        plan: {
          filter,
          score: isScored ? score : undefined,
          sort: scroll ? [...keys, { by: "row", descending: false, offset: at * 2 ** 32 }] : keys,
          after: scroll?.after ?? afters[at],
          collapse: collapse && { column: collapse.fields[at]?.column },
          limit: size === 0 ? 0 : from + size,
        },
      };
    });
    const ranked = await rank(rankings);
    if (scroll) scroll.after = ranked.at(-1)?.keys ?? scroll.after;
    const found = ranked.slice(from);
    const hits = await renderHits(found, plans);
    for (const [at, hit] of collapse ? hits.entries() : []) {
      const group = found[at]?.group ?? null;
      hit.fields = { ...Object(hit.fields), ...groupFields(collapse as Collapse, group) };
      const members = scans.map(({ segments, plan }, own) => ({
        segments,
        plan: { ...plan, filter: and([plan.filter, inGroup(collapse?.fields[own] as Field, group)]) },
      }));
      if (inner?.length) hit.inner_hits = await findInnerHits(inner, members, context);
    }
    let best = plans[0]?.sorts.length === 0 ? ranked[0] : undefined;
    if (!best && ranked.length > 0 && toBoolean(body.track_scores)) {
      const sort = [{ by: "score", descending: true } as const];
      [best] = await rank(
        scans.map(({ segments, plan }) => ({
          segments,
          plan: { filter: plan.filter, score: plan.score, sort, limit: 1 },
        })),
      );
    }
    return { max_score: best ? asFloat(Number(best.score)) : null, hits };
  };
}

async function findInnerHits(
  searches: (readonly [string, (scans: Scan<Clause>[]) => Promise<Page>])[],
  members: Scan<Clause>[],
  { totalAsInteger }: PageContext,
): Promise<JsonObject> {
  const value = await count(members.map(({ segments, plan }) => ({ segments, plan: plan.filter })));
  const total = totalAsInteger ? value : { value, relation: "eq" };
  const entries: [string, JsonObject][] = [];
  for (const [name, find] of searches) entries.push([name, { hits: { total, ...(await find(members)) } }]);
  return Object.fromEntries(entries);
}

function checkWindow(asked: number, { settings }: Scope, isScroll: boolean): void {
  const most = limitOf(settings, "max_result_window");
  if (asked <= most) return;
  throw illegalArgument(
    isScroll
      ? `Batch size is too large, size must be less than or equal to: [${most}] but was [${asked}]. Scroll batch sizes cost as much memory as result windows so they are controlled by the [index.max_result_window] index level setting.`
      : `Result window is too large, from + size must be less than or equal to: [${most}] but was [${asked}]. See the scroll api for a more efficient way to request large data sets. This limit can be set by changing the [index.max_result_window] index level setting.`,
  );
}
