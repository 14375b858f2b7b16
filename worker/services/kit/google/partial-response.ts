import { isObject } from "../../../http/exact-json.ts";
import { GoogleError } from "./errors.ts";

type Path = string[];

/** `items(id,start/date)` gives the paths `items/id` and `items/start/date`. */
export function parseSelection(text: string): Path[] {
  const bad = new GoogleError(400, "invalidParameter", `Invalid field selection ${text}`);
  const tokens: string[] = text.match(/[(),]|[^(),\s]+/g) ?? [];
  const list = (): Path[] => {
    const paths: Path[] = [];
    do {
      const name = tokens.shift() ?? "";
      if (!/^[\w*-]+([/.][\w*-]+)*$/.test(name)) throw bad;
      const inner = tokens[0] === "(" && tokens.shift() ? list() : undefined;
      if (inner && tokens.shift() !== ")") throw bad;
      paths.push(...(inner ?? [[]]).map((rest) => [...name.split(/[/.]/), ...rest]));
    } while (tokens[0] === "," && tokens.shift());
    return paths;
  };
  const paths = list();
  if (tokens.length > 0) throw bad;
  return paths;
}

export function selected(value: unknown, paths: Path[]): unknown {
  if (paths.some((path) => path.length === 0)) return value;
  if (Array.isArray(value)) return value.map((item) => selected(item, paths));
  if (!isObject(value)) return undefined;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, inner]) => {
      const rests = paths.filter(([first]) => first === name || first === "*").map((path) => path.slice(1));
      return rests.length > 0 ? [[name, selected(inner, rests)]] : [];
    }),
  );
}
