import { isObject } from "../../../http/exact-json.ts";
import { lowerQuery } from "../dsl/query.ts";
import { lowerForEach } from "../dsl/scope.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { readObject, toBoolean, toText } from "../input.ts";
import { groupKey } from "../plan/group.ts";
import type { Key } from "../plan/keys.ts";
import { ALL, and, compareScalars, NONE, not, or, type Predicate } from "../plan/plan.ts";
import {
  countBuckets,
  depthOf,
  emptyGroup,
  evaluate,
  evaluateWhole,
  groupsUnder,
  type Level,
  type Lowering,
  type Queried,
  replan,
  type Site,
  splitBy,
} from "./aggregation.ts";
import type { Head } from "./result.ts";
import { readSource, SOURCE_KEYS } from "./source.ts";

function oneBucket(filterOf: (plan: Level[0]["plan"], at: number) => Predicate): Queried {
  return {
    buckets: "one",
    async run(level, children) {
      const bucketIn = await evaluateWhole(
        replan(level, (plan, at) => ({ filter: filterOf(plan, at) })),
        children,
      );
      return (parent) => ({ bucket: bucketIn(parent) });
    },
  };
}

/** A bucket for each of `heads` that has at least `least` documents. `keys` has those cases for each index. */
export function listedBuckets(heads: Head[], keys: Key[], keyed: boolean, { search }: Site, least = 0): Queried {
  return {
    buckets: "many",
    async run(level, children) {
      const split = splitBy(level, keys);
      const { byParent } = await groupsUnder(split, children, { parents: depthOf(level) });
      const bucketOf = await evaluate(split, children);
      return (parent) => {
        const found = new Map(byParent.get(groupKey(parent))?.map((own) => [own.keys.at(-1), own]));
        const shown = [...heads.entries()].filter(([at]) => (found.get(at)?.count ?? 0) >= least);
        countBuckets(search, shown.length);
        return {
          keyed,
          buckets: shown.map(([at, head]) => bucketOf(found.get(at) ?? emptyGroup([...parent, at]), head)),
        };
      };
    },
  };
}

const filter: Lowering = (body, { search }) => {
  const filters = lowerForEach(search.scopes, (scope) => lowerQuery(body, scope).filter);
  return oneBucket((plan, at) => and([plan.filter, filters[at] ?? NONE]));
};

const missing: Lowering = (body, site) => {
  const options = readObject(body, "missing", { served: SOURCE_KEYS, unserved: "script" });
  const { operands } = readSource(options, site, { unmapped: "keyword" });
  return oneBucket((plan, at) => {
    const { column, missing } = operands[at] ?? {};
    const lacksIt = column === undefined ? ALL : not({ op: "exists", column, words: false });
    return missing === undefined ? and([plan.filter, lacksIt]) : NONE;
  });
};

const global: Lowering = (body, { name, parents }) => {
  readObject(body, "global", { served: "" });
  if (parents.length > 0) {
    throw illegalArgument(
      `Aggregation [${parents.at(-1)}] cannot have a global sub-aggregation [${name}]. Global aggregations can only be defined as top level aggregations`,
    );
  }
  const { run, buckets } = oneBucket(() => ALL);
  const unscored = (level: Level): Level => replan(level, () => ({ score: { op: "constant", value: 1 } }));
  return { buckets, run: (level, children) => run(unscored(level), children) };
};

const filters: Lowering = (body, site) => {
  const options = readObject(body, "filters", { served: "filters other_bucket other_bucket_key keyed" });
  const given = options.filters ?? [];
  const isNamed = isObject(given);
  if (!isNamed && !Array.isArray(given))
    throw parsingError(`[filters] in [${site.name}] must be an object or an array`);
  const entries = Object.entries(given);
  if (entries.length === 0) throw illegalArgument("[filters] cannot be empty.");
  if (isNamed) entries.sort(([a], [b]) => compareScalars(a, b));
  const hasOther = toBoolean(options.other_bucket ?? options.other_bucket_key !== undefined);
  const keys = lowerForEach(site.search.scopes, (scope) => {
    const cases = entries.map(([, query]) => lowerQuery(query, scope).filter);
    return { cases: hasOther ? [...cases, not(or(cases))] : cases };
  });
  const labels = entries.map(([label]) => label);
  if (hasOther) labels.push(toText(options.other_bucket_key ?? "_other_", "other_bucket_key"));
  const keyed = isNamed && toBoolean(options.keyed ?? true);
  const heads = labels.map((label) => ({ key: [label], label, fields: isNamed && !keyed ? { key: label } : {} }));
  return listedBuckets(heads, keys, keyed, site);
};

const MOST_ADJACENT = 25;

const adjacencyMatrix: Lowering = (body, site) => {
  const options = readObject(body, "adjacency_matrix", { served: "filters separator" });
  const given = options.filters;
  if (!isObject(given) || Object.keys(given).length === 0)
    throw illegalArgument(`[${site.name}] is missing : filters parameter`);
  const names = Object.keys(given).sort(compareScalars);
  if (names.length > MOST_ADJACENT) throw new Unsupported(`more than ${MOST_ADJACENT} filters in [adjacency_matrix]`);
  const separator = toText(options.separator ?? "&", "separator");
  const cells = names
    .flatMap((name, at) => [[name], ...names.slice(at + 1).map((other) => [name, other])])
    .map((members) => ({ members, label: members.join(separator) }))
    .sort((a, b) => compareScalars(a.label, b.label));
  const keys = lowerForEach(site.search.scopes, (scope) => {
    const lowered = new Map(names.map((name) => [name, lowerQuery(given[name], scope).filter]));
    return { cases: cells.map(({ members }) => and(members.map((name) => lowered.get(name) ?? NONE))) };
  });
  const heads = cells.map(({ label }) => ({ key: [label], label, fields: { key: label } }));
  return listedBuckets(heads, keys, false, site, 1);
};

export const FILTERS: Record<string, Lowering> = {
  filter,
  filters,
  missing,
  global,
  adjacency_matrix: adjacencyMatrix,
};
