import { isObject, type JsonObject } from "../../../http/exact-json.ts";
import type { Sought } from "../dsl/clause.ts";
import { lowerQuery } from "../dsl/query.ts";
import type { Scope } from "../dsl/scope.ts";
import { illegalArgument, parsingError, Unsupported } from "../errors.ts";
import { readObject, toBoolean, toInteger, toList } from "../input.ts";
import { analyserOf, type Field, findField } from "../mapping/mapping.ts";
import { limitOf } from "../store/settings.ts";
import { fieldsFetcher, matchFields } from "./fields.ts";
import { findPassages, opening, type Passage, type Span, scorePassage } from "./passages.ts";

export type Highlighter = (source: JsonObject) => [name: string, fragments: string[]][];

const KEYS = {
  // The last four options affect only other highlighters, or have no effect.
  served: `pre_tags post_tags tags_schema encoder fragment_size number_of_fragments no_match_size order type
    require_field_match highlight_query max_analyzed_offset boundary_scanner force_source phrase_limit fragmenter boundary_max_scan`,
  unserved: "matched_fields boundary_chars boundary_scanner_locale fragment_offset options",
};
/** Values that are served, for the options that have others. */
const ONLY = { type: "unified", boundary_scanner: "sentence" };
const ENTITIES: Record<string, string> = {
  '"': "&quot;",
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  "'": "&#x27;",
  "/": "&#x2F;",
};

/** Elasticsearch's default highlighter, `unified`. */
export function lowerHighlight(body: unknown, query: unknown, scope: Scope): Highlighter {
  const { fields = {}, ...shared } = readObject(body, "highlight", { ...KEYS, served: `${KEYS.served} fields` });
  const entries = toList(fields).flatMap((entry) => {
    if (!isObject(entry)) throw parsingError("[highlight] [fields] must be an object, or an array of objects");
    return Object.entries(entry);
  });
  const highlighters = entries.flatMap(([pattern, own]) => {
    const options = { ...shared, ...readObject(own, "highlight_field", KEYS) };
    for (const [key, only] of Object.entries(ONLY))
      if ((options[key] ?? only) !== only) throw new Unsupported(`[${key}: ${options[key]}] in [highlight]`);
    if (options.pre_tags !== undefined && options.post_tags === undefined)
      throw parsingError("pre_tags are set but post_tags are not set");
    const { sought = [] } = lowerQuery(options.highlight_query ?? query ?? { match_all: {} }, scope);
    return matchFields(scope.mapping, pattern).flatMap(([name, { type }]) => {
      const field = /text|keyword|wildcard|alias/.test(type) ? findField(scope.mapping, name) : undefined;
      if (field?.kind !== "string") return [];
      const isOwn = (other: Field): boolean => other.column === field.column && other.analysed === field.analysed;
      const wanted = sought.filter((one) => isOwn(one.field) || !toBoolean(options.require_field_match ?? true));
      return wanted.length > 0 || options.no_match_size
        ? [[name, highlighterOf(field, wanted, options, scope)] as const]
        : [];
    });
  });
  return (source) => highlighters.map(([name, highlight]) => [name, highlight(source)]);
}

function highlighterOf(
  field: Field,
  sought: Sought[],
  options: JsonObject,
  scope: Scope,
): (source: JsonObject) => string[] {
  const number = (key: string, otherwise: number): number => toInteger(options[key] ?? otherwise, key);
  const [size, most, noMatch] = [
    number("fragment_size", 100),
    number("number_of_fragments", 5),
    number("no_match_size", 0),
  ];
  const [analysed, allowed] = [
    number("max_analyzed_offset", Number.MAX_SAFE_INTEGER),
    limitOf(scope.settings, "highlight.max_analyzed_offset"),
  ];
  if (analysed < 1) throw illegalArgument("[max_analyzed_offset] must be a positive integer");
  const [open = options.tags_schema === "styled" ? '<em class="hlt1">' : "<em>"] = toList(options.pre_tags);
  const [close = "</em>"] = toList(options.post_tags);
  const encode = (text: string): string =>
    options.encoder === "html" ? text.replace(/["&<>'/]/g, (char) => ENTITIES[char] as string) : text;
  const fetch = fieldsFetcher([{ pattern: field.name, includeUnmapped: false }], scope);

  const print = (text: string, { start, end, marks }: Passage): string => {
    const parts = marks.map(
      (mark, at) =>
        `${encode(text.slice(marks[at - 1]?.end ?? start, mark.start))}${open}${encode(text.slice(mark.start, mark.end))}${close}`,
    );
    return (parts.join("") + encode(text.slice(marks.at(-1)?.end, end))).trim();
  };

  return (source) => {
    const values = (fetch(source).fields.get(field.name) ?? []).map(String);
    const length = values.join(" ").length;
    if (Math.min(length, analysed) > allowed) {
      throw illegalArgument(
        `The length [${length}] of field [${field.name}] in index [${scope.index}] exceeds the [index.highlight.max_analyzed_offset] limit [${allowed}]. To avoid this error, set the query parameter [max_analyzed_offset] to a value less than index setting [${allowed}] and this will tolerate long field values by truncating them.`,
      );
    }
    let offset = 0;
    const found = values.flatMap((text) => {
      const before = offset;
      offset += text.length + 1;
      const marks = findMarks(field, text, sought).filter(({ start }) => before + start <= analysed);
      const whole = marks.length > 0 ? [{ start: 0, end: text.length, marks }] : [];
      return (most === 0 || !field.analysed ? whole : findPassages(text, marks, size)).map((passage) => ({
        place: { start: before + passage.start, end: before + passage.end },
        terms: passage.marks.map(({ start, end }) => text.slice(start, end).toLowerCase()),
        fragment: print(text, passage),
      }));
    });
    if (found.length === 0) return noMatch > 0 && values[0] ? [encode(opening(values[0], noMatch)).trim()] : [];
    const counts = new Map(
      [
        ...Map.groupBy(
          found.flatMap(({ terms }) => terms),
          String,
        ),
      ].map(([term, all]) => [term, all.length]),
    );
    const scored = found.map((one) => ({ ...one, score: scorePassage(one.terms, one.place, counts, length) }));
    const best = scored.toSorted((a, b) => b.score - a.score).slice(0, most || undefined);
    return (options.order === "score" ? best : scored.filter((one) => best.includes(one))).map(
      ({ fragment }) => fragment,
    );
  };
}

/** Where a value has what the query looks for, in order. A phrase is one mark, and marks that overlap join. */
function findMarks(field: Field, text: string, sought: Sought[]): Span[] {
  const whole = { word: text, start: 0, end: text.length };
  const words = field.analysed ? locateWords(field, text) : [whole];
  const marks = sought.flatMap(({ terms, slop = 0, words: isByWord }) => {
    const tokens = isByWord || !field.whole ? words : [whole];
    return tokens.flatMap((first, at) => {
      if (!terms[0]?.(first.word)) return [];
      // Each further word is taken at the nearest place to its own.
      const moves = terms.map((fits, own) =>
        nearest(slop, (move) => tokens[at + own + move] !== undefined && fits(tokens[at + own + move]?.word ?? "")),
      );
      if (!(Math.max(...moves) - Math.min(...moves) <= slop)) return [];
      const places = moves.map((move, own) => at + own + move);
      return { start: tokens[Math.min(...places)]?.start ?? 0, end: tokens[Math.max(...places)]?.end ?? 0 };
    });
  });
  const joined: Span[] = [];
  for (const mark of marks.sort((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && mark.start < last.end) last.end = Math.max(last.end, mark.end);
    else joined.push(mark);
  }
  return joined;
}

/** The smallest move, either way, that passes. Not a number when none does. */
function nearest(most: number, passes: (move: number) => boolean): number {
  for (let size = 0; size <= Math.min(most, 1000); size++)
    for (const move of [size, -size]) if (passes(move)) return move;
  return Number.NaN;
}

function locateWords(field: Field, text: string): (Span & { word: string })[] {
  const { split, normalise } = analyserOf(field);
  const plain = normalise(text);
  let end = 0;
  return split(text).map((word) => {
    const start = plain.indexOf(word, end);
    end = start + word.length;
    return { word, start, end };
  });
}
