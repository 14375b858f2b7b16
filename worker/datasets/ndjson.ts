import { messageOf } from "../schema/error.ts";
import { isObject, type JsonObject, parseExact } from "./json.ts";
import { badFile, type Reader, type Row } from "./source.ts";
import { LARGEST_ROW } from "./tables.ts";
import type { Text } from "./text.ts";

export function ndjsonReader(file: string, text: Text): Reader {
  return {
    async *read() {
      let line = 0;
      let rest = "";
      const toRows = (lines: string[]): Row[] =>
        lines.flatMap((content) => {
          line++;
          return content.trim() ? [{ line, fields: parseLine(file, line, content) }] : [];
        });
      for await (const piece of text()) {
        const lines = (rest + piece).split("\n");
        rest = lines.pop() ?? "";
        yield toRows(lines);
        if (rest.length > LARGEST_ROW) throw badFile(file, line + 1, "the line is too long. Write one event a line");
      }
      yield toRows([rest]);
    },
  };
}

function parseLine(file: string, line: number, content: string): JsonObject {
  let value: unknown;
  try {
    value = parseExact(content);
  } catch (error) {
    throw badFile(file, line, `expected one JSON object a line: ${messageOf(error)}`);
  }
  if (!isObject(value)) throw badFile(file, line, "expected one JSON object a line");
  const format = wrappingFormat(value);
  if (format) throw badFile(file, line, `${format} is not supported as a dataset yet. Write one event a line`);
  return value;
}

/** Read as plain events, these would load and give wrong answers. */
function wrappingFormat(value: JsonObject): string | undefined {
  if (isObject(value._source)) return "an elasticdump export";
  if (isObject(value.hits) && Array.isArray(value.hits.hits)) return "a search response";
  const action = value.index ?? value.create;
  const isAction = isObject(action) && Object.keys(action).every((key) => key.startsWith("_"));
  return isAction && Object.keys(value).length === 1 ? "a _bulk file" : undefined;
}
