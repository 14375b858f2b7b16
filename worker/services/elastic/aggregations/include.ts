import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { toLeaf } from "../dsl/clause.ts";
import { illegalArgument, parsingError } from "../errors.ts";
import { readObject, toInteger } from "../input.ts";
import { regexpMatcher } from "../patterns.ts";
import type { Scalar } from "../plan/plan.ts";
import type { Site } from "./aggregation.ts";
import { partitionOf } from "./partition.ts";
import type { Source } from "./source.ts";

type Test = (term: Scalar) => boolean;

export interface Inclusion {
  keep?: Test;
  /** The terms that `include` lists, for the database to look for. */
  only?: Scalar[];
}

const LONGEST_PATTERN = 1000;
const LONGEST_SEARCHED_LIST = 1000;

/** Reads `include` and `exclude`: lists of terms, regular expressions, or a partition. */
export function readInclusion({ include, exclude }: JsonObject, source: Source, site: Site): Inclusion {
  if (isObject(include)) {
    if (exclude !== undefined)
      throw illegalArgument("Cannot specify any excludes when using a partition-based include");
    return { keep: readPartition(include, source) };
  }
  const [included, excluded] = [include, exclude].map((rule) =>
    rule === undefined ? undefined : readRule(rule, source, site),
  );
  if (!included && !excluded) return {};
  return {
    keep: (term) => (included?.(term) ?? true) && !excluded?.(term),
    only: Array.isArray(include) && include.length <= LONGEST_SEARCHED_LIST ? readTerms(include, source) : undefined,
  };
}

function readTerms(list: unknown[], source: Source): Scalar[] {
  return source.isEmpty ? [] : list.map((value) => source.parse(toLeaf(value, "include")));
}

function readRule(rule: unknown, source: Source, { name }: Site): Test {
  if (Array.isArray(rule)) {
    const terms = new Set(readTerms(rule, source).map(String));
    return (term) => terms.has(String(term));
  }
  if (typeof rule !== "string") throw parsingError("[include] and [exclude] take a string, an array or a partition");
  if (source.kind !== "string") {
    throw illegalArgument(
      `Aggregation [${name}] cannot support regular expression style include/exclude settings as they can only be applied to string fields. Use an array of values for include/exclude clauses`,
    );
  }
  if (rule.length > LONGEST_PATTERN) {
    throw illegalArgument(
      `The length of regex [${rule.length}] used in the request has exceeded the allowed maximum of [${LONGEST_PATTERN}]. This maximum can be set by changing the [index.max_regex_length] index level setting.`,
    );
  }
  const matches = regexpMatcher(rule);
  return (term) => matches(String(term));
}

function readPartition(include: JsonObject, source: Source): Test {
  const options = readObject(include, "include", { served: "partition num_partitions" });
  const [partition = 0, partitions = 0] = ["partition", "num_partitions"].map((key) => {
    if (options[key] === undefined) throw illegalArgument(`Missing [${key}] parameter for partition-based include`);
    return toInteger(options[key], key);
  });
  if (partition < 0 || partition >= partitions) {
    throw illegalArgument(`Partition must be >=0 and < numPartition which is ${partitions}`);
  }
  const hashed = (term: Scalar) =>
    typeof term === "string" ? Buffer.from(term, source.kind === "ip" ? "hex" : "utf8") : term;
  return (term) => partitionOf(hashed(term), source.kind === "float", partitions) === partition;
}
