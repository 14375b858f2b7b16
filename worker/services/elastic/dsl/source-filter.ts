import { fitsGlob } from "../../../../core/schema/glob.ts";
import { isObject, type JsonObject, parseExact } from "../../../http/exact-json.ts";
import { readObject, toList, toText } from "../input.ts";

/** False when no `_source` is wanted at all. */
export type SourceFilter = false | { includes: string[]; excludes: string[] };

export const SOURCE_PARAMETERS = "_source _source_includes _source_excludes";

/** The URL's parameters win over the body's `_source`. */
export function readSourceFilter(parameters: Record<string, string>, inBody: unknown = true): SourceFilter {
  const { _source, _source_includes, _source_excludes } = parameters;
  if (_source === "false") return false;
  if ((_source ?? _source_includes ?? _source_excludes) !== undefined) {
    const includes = _source_includes ?? (_source === "true" ? "" : _source);
    return { includes: includes ? includes.split(",") : [], excludes: _source_excludes?.split(",") ?? [] };
  }
  if (inBody === false) return false;
  const patterns = (value: unknown): string[] => toList(value).map((pattern) => toText(pattern, "_source"));
  if (!isObject(inBody)) return { includes: inBody === true ? [] : patterns(inBody), excludes: [] };
  const given = readObject(inBody, "_source", { served: "includes excludes include exclude" });
  return { includes: patterns(given.includes ?? given.include), excludes: patterns(given.excludes ?? given.exclude) };
}

export function filterSource(text: string, filter: SourceFilter): unknown {
  if (!filter) return undefined;
  const source = parseExact(text);
  if (filter.includes.length + filter.excludes.length === 0) return source;
  const covers = (patterns: string[], path: string): boolean =>
    patterns.some((pattern) => fitsGlob(pattern, path) || fitsGlob(`${pattern}.*`, path));

  const pick = (value: unknown, path: string): unknown => {
    if (path && covers(filter.excludes, path)) return undefined;
    const included = filter.includes.length === 0 || covers(filter.includes, path);
    if (Array.isArray(value)) {
      const items = value.map((item) => pick(item, path)).filter((item) => item !== undefined);
      return items.length > 0 || included ? items : undefined;
    }
    if (!isObject(value)) return included ? value : undefined;
    const entries = Object.entries(value).map(([key, child]) => [key, pick(child, path ? `${path}.${key}` : key)]);
    const kept: JsonObject = Object.fromEntries(entries.filter(([, child]) => child !== undefined));
    return Object.keys(kept).length > 0 || included ? kept : undefined;
  };
  return pick(source, "") ?? {};
}
