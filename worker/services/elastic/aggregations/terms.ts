import type { JsonObject } from "../../../http/exact-json.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { readObject, toBoolean, toInteger, toList } from "../input.ts";
import { type Group, type GroupOrder, group, groupKey } from "../plan/group.ts";
import { ALL, and, type Scalar } from "../plan/plan.ts";
import {
  type Aggregation,
  countBuckets,
  depthOf,
  emptyGroup,
  evaluate,
  groupsUnder,
  type Level,
  type Lowering,
  MOST_BUCKETS,
  measureOrder,
  measuring,
  narrow,
  type Queried,
  replan,
  type Site,
  splitBy,
  tooManyBuckets,
} from "./aggregation.ts";
import { type Inclusion, readInclusion } from "./include.ts";
import { compareKeys, neededFor, type Order, readOrders, sortAsBuckets } from "./order.ts";
import type { Head } from "./result.ts";
import { readSource, SOURCE_KEYS, type Source } from "./source.ts";

// Counts are exact, so the settings that trade accuracy or memory change nothing.
const RANKING_KEYS = "size order min_doc_count shard_min_doc_count show_term_doc_count_error shard_size collect_mode";
const MOST_RARE = 100;

/** Which terms get a bucket. */
interface Choice extends Inclusion {
  sources: Source[];
  orders: Order[];
  size: number;
  least: number;
  most?: number;
  /** Left out when the counts' errors and the other documents are not reported. */
  shardSize?: number;
  showError?: boolean;
}

const terms: Lowering = (body, site) => {
  const options = readObject(body, "terms", {
    served: `${SOURCE_KEYS} ${RANKING_KEYS} include exclude execution_hint`,
    unserved: "script",
  });
  const source = readSource(options, site, { unmapped: "keyword" });
  if (!/^(map|global_ordinals)$/.test(String(options.execution_hint ?? "map"))) {
    throw illegalArgument(
      `Unknown \`execution_hint\`: [${options.execution_hint}], expected any of [map, global_ordinals]`,
    );
  }
  const choice = { sources: [source], ...readInclusion(options, source, site), ...readRanking(options, site) };
  return { type: `${prefixOf(source)}terms`, ...choose(choice, site) };
};

const multiTerms: Lowering = (body, site) => {
  const options = readObject(body, "multi_terms", { served: `terms ${RANKING_KEYS}` });
  const sources = toList(options.terms).map((entry) =>
    readSource(
      readObject(entry, "terms", { served: `${SOURCE_KEYS} time_zone`, unserved: "script include exclude" }),
      site,
      { unmapped: "keyword" },
    ),
  );
  if (sources.length < 2) {
    throw illegalArgument(
      `The [terms] parameter in the aggregation [${site.name}] must be present and have at least 2 fields or scripts.${sources.length ? " For a single field user terms aggregation." : ""}`,
    );
  }
  const ranking = readRanking(options, site);
  if (ranking.least === 0)
    throw illegalArgument(`[minDocCount] must be greater than or equal to 1. Found [0] in [${site.name}]`);
  return choose({ sources, ...ranking }, site);
};

const rareTerms: Lowering = (body, site) => {
  const options = readObject(body, "rare_terms", {
    served: `${SOURCE_KEYS} max_doc_count precision include exclude`,
    unserved: "script",
  });
  const source = readSource(options, site, { unmapped: "keyword" });
  if (source.kind === "float") throw illegalArgument("RareTerms aggregation does not support floating point fields.");
  const most = toInteger(options.max_doc_count ?? 1, "max_doc_count");
  if (most <= 0) throw illegalArgument(`[max_doc_count] must be greater than 0. Found [${most}] in [${site.name}]`);
  if (most > MOST_RARE) throw illegalArgument(`[max_doc_count] must be smaller than ${MOST_RARE} in [${site.name}]`);
  if (Number(options.precision) < 0.00001) throw illegalArgument("[precision] must be greater than 0.00001");
  const orders = readOrders({ _count: "asc" }, []);
  const inclusion = readInclusion(options, source, site);
  return {
    type: `${prefixOf(source)}rareterms`,
    ...choose({ sources: [source], orders, size: Infinity, least: 1, most, ...inclusion }, site),
  };
};

function prefixOf({ kind }: Source): string {
  return kind === "string" || kind === "ip" ? "s" : kind === "float" ? "d" : "l";
}

function readRanking(options: JsonObject, { name, children }: Site): Omit<Choice, "sources"> {
  const read = (key: string, label: string, fallback: number, least: number): number => {
    const value = Math.min(toInteger(options[key] ?? fallback, key), 2 ** 31);
    if (value >= least) return value;
    throw illegalArgument(
      `[${label}] must be greater than ${least ? "" : "or equal to "}0. Found [${value}] in [${name}]`,
    );
  };
  const size = read("size", "size", 10, 1);
  const least = read("min_doc_count", "minDocCount", 1, 0);
  if (read("shard_min_doc_count", "shardMinDocCount", 0, 0) > 1) throw new Unsupported("[shard_min_doc_count] above 1");
  if (!/^(depth|breadth)_first$/.test(String(options.collect_mode ?? "depth_first"))) {
    throw illegalArgument(`no [collect_mode] found for value [${options.collect_mode}]`);
  }
  return {
    size,
    least,
    shardSize: Math.max(size, read("shard_size", "shardSize", size * 1.5 + 10, 1)),
    orders: readOrders(options.order ?? { _count: "desc" }, children),
    showError: toBoolean(options.show_term_doc_count_error),
  };
}

function choose(choice: Choice, { search }: Site): Queried {
  const { sources, orders, size, least, most, keep, only, shardSize } = choice;
  const isEligible = ({ count }: Group): boolean => count >= least && count <= (most ?? Infinity);
  const run: Queried["run"] = async (level, children) => {
    const parents = depthOf(level);
    const listed = replan(level, ({ filter }, at) => ({
      filter: only ? and([filter, { op: "in", operand: sources[0]?.operands[at] ?? {}, values: only }]) : filter,
    }));
    const split = splitBy(listed, ...sources.map(({ operands }) => operands));
    const { byParent, totals } = await groupsUnder(split, children, {
      parents,
      top: topOf(choice, children, parents),
      isTotalled: true,
      most,
      keep: keep && ((keys) => keep(keys[parents] as Scalar)),
      tooMany: size > MOST_BUCKETS && least <= 1 && !most ? tooManyBuckets : undefined,
    });
    const byFigure = orders.some(({ by }) => by === "path");
    const candidateOf = await evaluate(split, byFigure ? neededFor(orders, children) : []);
    const sort = (groups: Group[]): Group[] =>
      sortAsBuckets(groups, (own) => candidateOf(own, { key: own.keys.slice(parents), label: "" }), orders);
    for (const [parent, groups] of byParent) byParent.set(parent, sort(groups));
    const best = (groups: Group[]): Group[] => groups.filter(isEligible).slice(0, size);
    const unmatched = least === 0 ? await allTerms(level, choice) : [];
    const bucketOf = await evaluate(narrow(split, [...byParent.values()].flatMap(best)), children);

    return (parent) => {
      const found = byParent.get(groupKey(parent)) ?? [];
      const present = new Set(found.map(({ keys }) => String(keys.at(-1))));
      const empty = unmatched.slice(0, size + present.size).filter((term) => !present.has(String(term)));
      const shown = best(
        empty.length ? sort([...found, ...empty.map((term) => emptyGroup([...parent, term]))]) : found,
      );
      countBuckets(search, shown.length);
      const buckets = shown.map((own) => bucketOf(own, headOf(own.keys.slice(parents), choice)));
      if (!shardSize) return { buckets };
      // Terms that a shard reports and `min_doc_count` then drops are not counted among the others.
      const counted = [...shown, ...found.slice(0, shardSize).filter((own) => !isEligible(own))];
      const others = counted.reduce((rest, { count }) => rest - count, totals.get(groupKey(parent)) ?? 0);
      return { fields: { doc_count_error_upper_bound: 0, sum_other_doc_count: others }, buckets };
    };
  };
  return { buckets: "many", run };
}

/** Gives the filter in a form that the database can apply, if there is one. */
function topOf(
  { sources, orders, size, least, shardSize }: Choice,
  children: Aggregation[],
  parents: number,
): { order: GroupOrder[]; size: number } | undefined {
  const isByFrequency = orders[0]?.by === "count" && orders[0].descending;
  if (!shardSize || least === 0 || (least > 1 && !isByFrequency)) return undefined;
  const order = orders.flatMap((own): (GroupOrder | undefined)[] => {
    const { descending } = own;
    if (own.by !== "path") {
      return own.by === "count"
        ? [{ by: "count", descending }]
        : sources.map((_, at) => ({ by: "key", at: parents + at, descending }));
    }
    const metric = own.through[0] as Aggregation;
    return [
      measureOrder(
        children,
        metric,
        (own.figure ?? "value") === "value" ? metric.kind : String(own.figure),
        descending,
      ),
    ];
  });
  return order.every((own) => own !== undefined) ? { order, size: least > 1 ? shardSize : size } : undefined;
}

/** Every term of the field, whatever the query, in the order that empty buckets take. */
async function allTerms(level: Level, { sources, orders, keep }: Choice): Promise<Scalar[]> {
  const whole = replan(level, () => ({ filter: ALL, keys: [], within: undefined }));
  const { groups } = await group(measuring(splitBy(whole, ...sources.map(({ operands }) => operands))), {
    parents: 0,
    keep: keep && (([term]) => keep(term as Scalar)),
  });
  const sign = orders.find(({ by }) => by === "key")?.descending ? -1 : 1;
  return groups.sort((a, b) => sign * compareKeys({ key: a.keys }, { key: b.keys })).flatMap(({ keys }) => keys);
}

function headOf(key: Scalar[], { sources, showError }: Choice): Head {
  const parts = sources.map((source, at) => source.show(key[at] as Scalar));
  const label = parts.map(({ text }) => text).join("|");
  const [only] = parts;
  const fields =
    parts.length === 1
      ? { key: only?.json, key_as_string: only?.isFormatted ? label : undefined }
      : { key: parts.map(({ json, text, isFormatted }) => (isFormatted ? text : json)), key_as_string: label };
  return { key, label, fields: { ...fields, doc_count_error_upper_bound: showError ? 0 : undefined } };
}

export const TERMS: Record<string, Lowering> = { terms, multi_terms: multiTerms, rare_terms: rareTerms };
