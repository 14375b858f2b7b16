import { Unsupported } from "../errors.ts";
import type { Extractor } from "./dissect.ts";
import { compileJavaPattern } from "./functions/strings.ts";
import { GROK_PATTERNS } from "./grok-patterns.ts";
import { syntaxError, type Written } from "./syntax.ts";
import { fromValues, numberFrom, type Single, type Type } from "./values.ts";

const TYPES = new Map<string, Type>(
  Object.entries({ int: "integer", long: "long", float: "double", double: "double", boolean: "boolean" } as const),
);

function convert(text: string, type: Type): Single | undefined {
  if (type === "keyword") return text;
  if (type === "boolean") return text.toLowerCase() === "true";
  const number = numberFrom(text.replace(/^\+/, ""));
  if (type === "double") return number && Number(number.value);
  return number?.type === "integer" || number?.type === type ? (number.value as Single) : undefined;
}

export function grok(pattern: string, at: Written): Extractor {
  const captures: { name: string; type: Type }[] = [];
  const capture = (name: string, type = ""): string =>
    `(?P<g${captures.push({ name, type: TYPES.get(type) ?? "keyword" }) - 1}>`;
  const expand = (source: string): string =>
    source.replace(
      /\\.|%\{(\w+)(?::([\w@[\].-]+))?(?::(\w+))?\}|\(\?<([A-Za-z_][\w.@-]*)>/gs,
      (whole, known?: string, name?: string, type?: string, group?: string) => {
        if (!known) return group ? capture(group) : whole;
        const definition = GROK_PATTERNS.get(known);
        if (definition === undefined) throw new Unsupported(`the grok pattern [${known}]`);
        return `${name ? capture(name, type) : "(?:"}${expand(definition)})`;
      },
    );
  const compiled = compileJavaPattern(expand(pattern));

  const columns = [...Map.groupBy(captures, ({ name }) => name)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, same]) => {
      if (new Set(same.map(({ type }) => type)).size > 1) {
        throw syntaxError(
          at,
          `Invalid GROK pattern [${pattern}]: the attribute [${name}] is defined multiple times with different types`,
        );
      }
      return { name, type: same[0]?.type ?? "keyword", groups: same.map((one) => `g${captures.indexOf(one)}`) };
    });
  return {
    columns,
    extract(text) {
      const matcher = compiled.matcher(text);
      if (!matcher.find()) return undefined;
      const values = columns.map(({ type, groups }) =>
        groups.flatMap((name) => matcher.group(name) ?? []).map((part) => convert(part, type)),
      );
      return values.flat().includes(undefined) ? undefined : values.map((found) => fromValues(found as Single[]));
    },
  };
}
