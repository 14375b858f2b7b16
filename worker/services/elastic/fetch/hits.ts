import { type JsonObject, parseExact } from "../../../http/exact-json.ts";
import type { Named } from "../dsl/clause.ts";
import { lowerQuery } from "../dsl/query.ts";
import { lowerForEach, type Scope } from "../dsl/scope.ts";
import { alignSorts, isByRelevance, lowerSort, renderSortValue, type Sort } from "../dsl/sort.ts";
import { filterSource, readSourceFilter, type SourceFilter } from "../dsl/source-filter.ts";
import { illegalArgument, Unsupported, validationError } from "../errors.ts";
import { isListed, toBoolean, toList, toText } from "../input.ts";
import { keepsSource } from "../mapping/mapping.ts";
import { asFloat } from "../mapping/values.ts";
import type { SortKey } from "../plan/plan.ts";
import type { Hit } from "../plan/rank.ts";
import type { Segment } from "../plan/segment.ts";
import { readDocuments, type StoredDocument } from "../store/documents.ts";
import { type DocValueField, lowerDocValues, readColumn } from "./doc-values.ts";
import { type Fetched, fieldsFetcher, readFieldRequests, storedFetcher } from "./fields.ts";
import { type Highlighter, lowerHighlight } from "./highlight.ts";
import { findMatchedQueries } from "./matched-queries.ts";

/** The keys that say how hits are ordered and shown, in a search, in `top_hits` and in `inner_hits`. */
export const HIT_KEYS = {
  served:
    "sort track_scores _source fields docvalue_fields stored_fields version seq_no_primary_term explain highlight",
  unserved: "script_fields",
};

/** How one index's hits are ordered and shown. */
export interface HitPlan {
  index: string;
  /** Empty when they go by relevance. */
  sorts: Sort[];
  /** For a `Ranking`, which needs a score only when `isScored`. */
  keys: SortKey[];
  isScored: boolean;
  source: SourceFilter;
  hasId: boolean;
  hasVersion: boolean;
  hasSeqNo: boolean;
  /** Those that `fields` names. */
  metadata: string[];
  fetchers: ((source: JsonObject) => Fetched)[];
  docValues: DocValueField[];
  highlight?: Highlighter;
  named: Named[];
  showsNamedScores: boolean;
}

export interface HitContext {
  /** Whether the scopes are those of a point in time. */
  inPointInTime?: boolean;
  /** The search that the hits belong to. Its queries are what is highlighted and named. */
  search?: JsonObject;
  showsNamedScores?: boolean;
}

/** Reads the `HIT_KEYS` of a request for each index. */
export function lowerHits(options: JsonObject, scopes: Scope[], context: HitContext = {}): HitPlan[] {
  const { inPointInTime, search = {}, showsNamedScores = false } = context;
  const withNames = [search.query, search.post_filter].filter((query) => JSON.stringify(query)?.includes('"_name"'));
  if (toBoolean(options.explain)) throw new Unsupported("[explain] in a search");
  const stored =
    options.stored_fields === undefined
      ? undefined
      : toList(options.stored_fields).map((name) => toText(name, "stored_fields"));
  const hasId = !stored?.includes("_none_");
  const source = readSourceFilter({}, options._source ?? stored?.includes("_source") ?? true);
  const fields = readFieldRequests(options.fields, "fields");
  const docValues = readFieldRequests(options.docvalue_fields, "docvalue_fields");
  if (!hasId && stored?.length !== 1) throw illegalArgument("cannot combine _none_ with other fields");
  if (!hasId && source) throw validationError("[stored_fields] cannot be disabled if [_source] is requested");
  if (!hasId && fields.length > 0)
    throw validationError("[stored_fields] cannot be disabled when using the [fields] option");
  const names = fields.map(({ pattern }) => pattern);

  const plans = lowerForEach(scopes, (scope): HitPlan => {
    const internal = names.find((name) => isListed("_source _seq_no _field_names", name));
    if (internal && scope.index)
      throw illegalArgument(`error fetching [${internal}]: Cannot fetch values for internal field [${internal}].`);
    const given = lowerSort(options.sort, scope, inPointInTime ? scopes.indexOf(scope) : undefined);
    const sorts = isByRelevance(given) ? [] : given;
    const hasSource = keepsSource(scope.mapping);
    return {
      index: scope.index,
      sorts,
      keys: sorts.length > 0 ? sorts.map(({ key }) => key) : [{ by: "score", descending: true }],
      isScored: sorts.length === 0 || sorts.some(({ key }) => key.by === "score") || toBoolean(options.track_scores),
      source: hasSource && source,
      hasId,
      hasVersion: toBoolean(options.version),
      hasSeqNo: toBoolean(options.seq_no_primary_term),
      metadata: names.filter((name) => isListed("_id _index _version _routing _ignored", name)),
      fetchers: [
        ...(stored ? [storedFetcher(stored, scope)] : []),
        ...(hasSource && fields.length > 0 ? [fieldsFetcher(fields, scope)] : []),
      ],
      docValues: lowerDocValues(docValues, scope),
      highlight: options.highlight === undefined ? undefined : lowerHighlight(options.highlight, search.query, scope),
      named: withNames.flatMap((query) => lowerQuery(query, scope).named ?? []),
      showsNamedScores,
    };
  });
  for (const at of plans[0]?.sorts.keys() ?? []) alignSorts(plans.map(({ sorts }) => sorts[at] as Sort));
  return plans;
}

/** The entries of `hits.hits`, in the order given. It takes a few statements for each segment, however many hits. */
export async function renderHits(hits: Hit[], plans: HitPlan[]): Promise<JsonObject[]> {
  const rendered = new Map<Hit, JsonObject | undefined>();
  for (const [segment, own] of Map.groupBy(hits, (hit) => hit.segment)) {
    const shown = await renderSegment(segment, own, plans.find(({ index }) => index === segment.index) as HitPlan);
    for (const [at, hit] of own.entries()) rendered.set(hit, shown[at]);
  }
  return hits.map((hit) => rendered.get(hit) as JsonObject);
}

async function renderSegment(segment: Segment, hits: Hit[], plan: HitPlan): Promise<JsonObject[]> {
  const rows = hits.map(({ row }) => row);
  const documents = await readDocuments(segment, hits);
  const ignored = await readColumn(segment, "_ignored", rows);
  const columns = await Promise.all(plan.docValues.map(({ column }) => readColumn(segment, column, rows)));
  const matched = await findMatchedQueries(segment, rows, plan.named, plan.showsNamedScores);
  return hits.map((hit, at) => {
    const names = matched.get(hit.row);
    const { version, seqNo, routing, source } = documents[at] as StoredDocument;
    const metadata: JsonObject = {
      _index: segment.index,
      _id: plan.hasId ? hit.id : undefined,
      _version: plan.hasVersion ? version : undefined,
      ...(plan.hasSeqNo ? { _seq_no: seqNo, _primary_term: 1 } : {}),
      _score: hit.score === null ? null : asFloat(hit.score),
      ...(plan.hasId ? { _routing: routing ?? undefined, _ignored: ignored.get(hit.row) } : {}),
    };
    const fetched = plan.fetchers.map((fetch) => fetch(parseExact(source ?? "{}") as JsonObject));
    const fields = [
      ...plan.docValues.map(({ name, print }, own) => [name, columns[own]?.get(hit.row)?.map(print) ?? []] as const),
      ...plan.metadata.map((name) => [name, toList(name === "_version" ? version : metadata[name])] as const),
      ...fetched.flatMap((own) => [...own.fields]),
    ];
    return {
      ...metadata,
      _source: filterSource(source ?? "{}", plan.source),
      fields: unlessEmpty(fields),
      ignored_field_values: unlessEmpty(fetched.flatMap((own) => [...own.ignored])),
      highlight: plan.highlight && unlessEmpty(plan.highlight(parseExact(source ?? "{}") as JsonObject)),
      matched_queries: names && (plan.showsNamedScores ? Object.fromEntries(names) : [...names.keys()]),
      sort:
        plan.sorts.length > 0 ? plan.sorts.map((sort, own) => renderSortValue(sort, hit.keys[own] ?? null)) : undefined,
    };
  });
}

function unlessEmpty(entries: (readonly [string, unknown[]])[]): JsonObject | undefined {
  const kept = entries.filter(([, values]) => values.length > 0);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}
