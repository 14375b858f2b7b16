import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import { toLeaf } from "../dsl/clause.ts";
import { ElasticError, illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { readObject, toBoolean, toInteger, toList } from "../input.ts";
import { groupKey } from "../plan/group.ts";
import { ABSENT, type Key } from "../plan/keys.ts";
import { compareScalars, type Scalar } from "../plan/plan.ts";
import {
  countBuckets,
  evaluate,
  groupsUnder,
  type Level,
  type Lowering,
  MOST_BUCKETS,
  narrow,
  type Queried,
  type Site,
  splitBy,
  tooManyBuckets,
} from "./aggregation.ts";
import { dateScale, numericScale } from "./scales.ts";
import { DATES, NUMERIC, readDouble, readSource, type Source } from "./source.ts";

/** How one kind of source makes its part of a key, shows it, and reads it back from `after`. */
interface Codec {
  keys(level: Level): Promise<Key[]>;
  show(key: Scalar): unknown;
  read(value: unknown): Scalar;
}

interface Part extends Codec {
  name: string;
  descending: boolean;
  keepsAbsent: boolean;
  absentFirst: boolean;
}

const OWN_KEYS = new Map([
  ["terms", ""],
  ["histogram", "interval"],
  ["date_histogram", "calendar_interval fixed_interval time_zone offset"],
]);

export const composite: Lowering = (body, site) => {
  const options = readObject(body, "composite", { served: "sources size after" });
  const parts = readParts(options.sources, site);
  const above = site.parents.findLast((kind) => kind !== "filter");
  if (above)
    throw illegalArgument(`[composite] aggregation cannot be used with a parent aggregation of type: [${above}]`);
  const size = toInteger(options.size ?? 10, "size");
  if (size < 1) throw illegalArgument(`[size] must be greater than 0. Found [${size}] in [${site.name}]`);
  if (size > MOST_BUCKETS) throw tooManyBuckets();
  const after = options.after === undefined ? undefined : readAfter(options.after, parts);

  const run: Queried["run"] = async (level, children) => {
    let split = level;
    for (const { keys, keepsAbsent } of parts)
      split = splitBy(
        split,
        (await keys(level)).map((key) => ({ ...key, keepsAbsent })),
      );
    const order = parts.map(({ descending, absentFirst, keepsAbsent }, at) => ({
      by: "key" as const,
      at,
      descending,
      absentFirst: keepsAbsent ? absentFirst : undefined,
    }));
    const { byParent } = await groupsUnder(split, children, { parents: 0, top: { order, size, after } });
    const shown = (byParent.get(groupKey([])) ?? []).sort((a, b) => compare(parts, a.keys, b.keys)).slice(0, size);
    const bucketOf = await evaluate(narrow(split, shown), children);
    return () => {
      countBuckets(site.search, shown.length);
      const buckets = shown.map((own) => {
        const entries = parts.map(({ name, show }, at) => [
          name,
          own.keys[at] === ABSENT ? null : show(own.keys[at] as Scalar),
        ]);
        const label = `{${entries.map((entry) => `${entry[0]}=${entry[1]}`).join(", ")}}`;
        return bucketOf(own, { key: own.keys, label, fields: { key: Object.fromEntries(entries) } });
      });
      return { fields: { after_key: buckets.at(-1)?.fields?.key }, buckets };
    };
  };
  return { buckets: "many", run };
};

function compare(parts: Part[], a: Scalar[], b: Scalar[]): number {
  for (const [at, { descending, absentFirst }] of parts.entries()) {
    const [left = ABSENT, right = ABSENT] = [a[at], b[at]];
    if (left === right) continue;
    if (left === ABSENT || right === ABSENT) return (left === ABSENT) === absentFirst ? -1 : 1;
    return descending ? compareScalars(right, left) : compareScalars(left, right);
  }
  return 0;
}

function readParts(sources: unknown, site: Site): Part[] {
  if (sources === undefined) throw illegalArgument("Required [sources]");
  const parts = toList(sources).map((entry): Part => {
    const [name, definition] = onlyEntry(entry);
    const [kind, body] = onlyEntry(definition);
    if (kind === "geotile_grid") throw new Unsupported("the [geotile_grid] source in [composite]");
    if (!OWN_KEYS.has(kind)) throw parsingError(`invalid source type: ${kind}`);
    const served = `field value_type format order missing_bucket missing_order ${OWN_KEYS.get(kind)}`;
    const options = readObject(body, kind, { served, unserved: "script" });
    const [order, place] = [options.order ?? "asc", options.missing_order ?? "default"].map((own) =>
      String(own).toLowerCase(),
    );
    if (order !== "asc" && order !== "desc") throw illegalArgument(`Unknown SortOrder [${options.order}]`);
    if (!/^(default|first|last)$/.test(String(place))) throw illegalArgument(`Unknown MissingOrder [${place}]`);
    const keepsAbsent = toBoolean(options.missing_bucket);
    if (!keepsAbsent && place !== "default")
      throw illegalArgument("missingOrder can only be set if missingBucket is true");
    const absentFirst = place === "default" ? order === "asc" : place === "first";
    return {
      name,
      descending: order === "desc",
      keepsAbsent,
      absentFirst,
      ...readCodec(kind, options, { ...site, kind }),
    };
  });
  if (parts.length === 0) throw illegalArgument("Composite [sources] cannot be null or empty");
  const names = parts.map(({ name }) => name);
  const twice = new Set(names.filter((name, at) => names.indexOf(name) < at));
  if (twice.size > 0)
    throw illegalArgument(`Composite source names must be unique, found duplicates: [${[...twice].join(", ")}]`);
  return parts;
}

function onlyEntry(value: unknown): [string, unknown] {
  const [entry, other] = isObject(value) ? Object.entries(value) : [];
  if (!entry || other) throw parsingError("[composite] each of [sources] must be an object with one name and one type");
  return entry;
}

function readCodec(kind: string, options: JsonObject, site: Site): Codec {
  const source = readSource(
    options,
    site,
    kind === "terms" ? { unmapped: "keyword" } : kind === "histogram" ? NUMERIC : DATES,
  );
  const hasFormat = options.format !== undefined;
  const show = (value: Scalar): unknown => {
    if (source.kind === "boolean" && kind === "terms") return value !== 0;
    return hasFormat && source.print ? printReversibly(source, value) : source.show(value).json;
  };
  // With no format of the request's own, a date is its milliseconds.
  const read = (value: unknown): Scalar =>
    source.kind === "date" && !hasFormat ? readDouble(value, "after") : source.parse(toLeaf(value, "after"));
  if (kind === "terms") return { keys: async () => source.operands, show, read };
  if (kind === "date_histogram") return { keys: dateScale(options, source).keys, show, read };
  const { keys, start, width } = numericScale(options, source);
  return {
    keys,
    show: (key) => show(start(Number(key))),
    read(value) {
      const bound = source.kind === "date" ? Number(read(value)) : readDouble(value, "after");
      return start(Math.round(bound / width)) === bound ? Math.round(bound / width) : bound / width;
    },
  };
}

/** A key comes back as `after`, so its format must lose nothing. */
function printReversibly(source: Source, value: Scalar): string {
  const { text } = source.show(value);
  try {
    if (source.parse(text) === value) return text;
  } catch (error) {
    if (!(error instanceof ElasticError) || error instanceof Unsupported) throw error;
  }
  throw illegalArgument(`Format created output it couldn't parse for value [${value}]. Formatted value: [${text}]`);
}

function readAfter(after: unknown, parts: Part[]): Scalar[] {
  if (!isObject(after)) throw parsingError("[composite] [after] must be an object");
  const count = Object.keys(after).length;
  if (count !== parts.length) throw illegalArgument(`[after] has ${count} value(s) but [sources] has ${parts.length}`);
  return parts.map(({ name, keepsAbsent, read }) => {
    if (!Object.hasOwn(after, name)) throw illegalArgument(`Missing value for [after.${name}]`);
    if (after[name] !== null) return read(after[name]);
    if (!keepsAbsent) throw illegalArgument(`Invalid value for [after.${name}], expected comparable, got [null]`);
    return ABSENT;
  });
}
