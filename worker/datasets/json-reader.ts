import { isObject, type JsonObject } from "../http/exact-json.ts";
import { eventOf, type JsonRow, parseObject, placeOf } from "./event.ts";
import { type Piece, splitLines, splitValues } from "./json-pieces.ts";
import { badFile, type Reader, type Row } from "./source.ts";
import type { Text } from "./text.ts";

const ACTIONS = ["index", "create", "update", "delete"];
const SEARCH_RESPONSE = /^\s*\{(?:.{0,2000}?"(?:timed_out|_shards)".{0,2000}?|\s*)"hits"\s*:\s*\{/s;

function actionOf(value: JsonObject): [name: string, target: JsonObject] | undefined {
  const [[name = "", target] = [], other] = Object.entries(value);
  const isPlace = (key: string): boolean =>
    key.startsWith("_") || /^(routing|pipeline|version|require_alias|dynamic_templates|retry_on)/.test(key);
  return !other && ACTIONS.includes(name) && isObject(target) && Object.keys(target).every(isPlace)
    ? [name, target]
    : undefined;
}

function piecesOf(file: string, text: Text, sample: string): AsyncIterable<Piece[]> {
  if (/^\s*\[/.test(sample)) return splitValues(file, text, /^\[$/);
  if (SEARCH_RESPONSE.test(sample)) return splitValues(file, text, /^\{(rawResponse\{)?hits\{hits\[$/);
  // One object a line is by far the commonest, and a broken line can then be named whatever it lacks.
  return /^\s*\{[ \t]*\n/.test(sample) ? splitValues(file, text, /^$/) : splitLines(file, text);
}

/** Reads NDJSON, objects one after another, an array, a `_bulk` file, search responses and elasticdump's export. */
export function jsonReader(file: string, text: Text, sample: string): Reader {
  return {
    async *read() {
      let isBulk: boolean | undefined;
      /** The bulk action whose document comes next. */
      let awaiting: Omit<Row, "fields"> | undefined;

      function toRows({ line, text: written }: Piece): JsonRow[] {
        const value = parseObject(file, line, written);
        isBulk ??= actionOf(value) !== undefined;
        if (!isBulk) return [eventOf(line, value)];
        if (awaiting) {
          const row = { ...awaiting, line, fields: value };
          awaiting = undefined;
          return [row];
        }
        const [name, target] = actionOf(value) ?? [];
        if (!target) throw badFile(file, line, 'expected a bulk action, such as {"index": {}}');
        if (name === "update" || name === "delete")
          throw badFile(file, line, `a dataset cannot ${name} a document. Use only index and create`);
        awaiting = { line, ...placeOf(target) };
        return [];
      }

      for await (const pieces of piecesOf(file, text, sample)) yield pieces.flatMap(toRows);
      if (awaiting) throw badFile(file, awaiting.line, "this bulk action has no document after it");
    },
  };
}
