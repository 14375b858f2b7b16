import { syntaxError, type Written } from "./syntax.ts";
import type { Type, Value } from "./values.ts";

/** DISSECT or GROK: the columns that a pattern makes, and their values in one text, if it fits. */
export interface Extractor {
  columns: { name: string; type: Type }[];
  extract(text: string): Value[] | undefined;
}

interface Key {
  /** Empty for a part that is skipped. */
  name: string;
  position: number;
  /** `->`: repeats of the delimiter after it are padding. */
  isPadded: boolean;
  delimiter: string;
}

export function dissect(pattern: string, appendSeparator: string, at: Written): Extractor {
  const [prefix = "", ...rest] = pattern.split(/%\{([^}]*)\}/);
  const keys = rest.flatMap((written, index): Key[] => {
    if (index % 2 === 1) return [];
    const [, modifier = "", name = "", position = "0", padding] =
      /^([+?*&]?)(.*?)(?:\/(\d+))?(->)?$/s.exec(written) ?? [];
    if (modifier === "*" || modifier === "&")
      throw syntaxError(at, `Reference keys not supported in dissect patterns: [%{${written}}]`);
    return [
      {
        name: modifier === "?" ? "" : name,
        position: Number(position),
        isPadded: padding !== undefined,
        delimiter: rest[index + 1] ?? "",
      },
    ];
  });
  const names = [...new Set(keys.map(({ name }) => name))].filter(Boolean);
  if (names.length === 0) throw syntaxError(at, `Invalid pattern for dissect: [${pattern}]`);

  function extract(text: string): Value[] | undefined {
    if (text.length <= prefix.length || !text.startsWith(prefix)) return undefined;
    const parts: (Key & { value: string })[] = [];
    let from = prefix.length;
    for (const key of keys) {
      const { delimiter } = key;
      const end = delimiter === "" ? text.length : text.indexOf(delimiter, from);
      if (end < 0 || (delimiter === "" && key !== keys.at(-1))) return undefined;
      parts.push({ ...key, value: text.slice(from, end) });
      from = end + delimiter.length;
      while (key.isPadded && delimiter !== "" && text.startsWith(delimiter, from)) from += delimiter.length;
    }
    parts.sort((a, b) => a.position - b.position);
    return names.map((name) => parts.flatMap((part) => (part.name === name ? part.value : [])).join(appendSeparator));
  }
  return { columns: names.map((name) => ({ name, type: "keyword" })), extract };
}
