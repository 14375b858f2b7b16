import { fitsGlob } from "../../../core/schema/glob.ts";
import { isObject } from "../../http/exact-json.ts";

type Path = string[];

/** Applies `filter_path`: dotted paths with `*` and `**`, where a leading `-` excludes. */
export function applyFilterPath(body: unknown, expression: string): unknown {
  const filters = expression
    .split(",")
    .map((filter) => filter.trim())
    .filter(Boolean);
  const toPath = (filter: string): Path => filter.split(/(?<!\\)\./).map((part) => part.replaceAll("\\.", "."));
  const excludes = filters.filter((filter) => filter.startsWith("-")).map((filter) => toPath(filter.slice(1)));
  const includes = filters.filter((filter) => !filter.startsWith("-")).map(toPath);
  const rest = prune(body, excludes, false);
  return (includes.length ? prune(rest, includes, true) : rest) ?? {};
}

function prune(value: unknown, paths: Path[], keepMatches: boolean): unknown {
  if (paths.some((path) => path.length === 0)) return keepMatches ? value : undefined;
  if (paths.length === 0 || !(Array.isArray(value) || isObject(value))) return keepMatches ? undefined : value;
  if (Array.isArray(value)) {
    const items = value.map((item) => prune(item, paths, keepMatches)).filter((item) => item !== undefined);
    return items.length > 0 || !keepMatches ? items : undefined;
  }
  const entries = Object.entries(value)
    .map(([key, child]) => [
      key,
      prune(
        child,
        paths.flatMap((path) => follow(path, key)),
        keepMatches,
      ),
    ])
    .filter(([, child]) => child !== undefined);
  return entries.length > 0 || !keepMatches ? Object.fromEntries(entries) : undefined;
}

/** Gives the rest of a path after a key has been matched. */
function follow(path: Path, key: string): Path[] {
  const [head, ...rest] = path;
  if (head === undefined) return [[]];
  if (head === "**")
    return [
      path,
      ...follow(
        rest.slice(
          Math.max(
            0,
            rest.findIndex((part) => part !== "**"),
          ),
        ),
        key,
      ),
    ];
  return fitsGlob(head, key) ? [rest] : [];
}
