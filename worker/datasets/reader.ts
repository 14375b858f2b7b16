import type { DatasetOptions } from "../../core/schema/dataset.ts";
import { csvReader } from "./csv.ts";
import { findLayout } from "./csv-layout.ts";
import { jsonReader } from "./json-reader.ts";
import { badFile, type DatasetSource, type Notes, type Reader } from "./source.ts";
import { openText } from "./text.ts";

const SAMPLE_LENGTH = 1 << 17;
const JSON_START = /^\s*(\{|\[\s*[{\]])/;
/** JSON below a comment or a code fence would otherwise pass for a table of one column. */
const UNDER_A_TITLE = /^\s*(?:(?:#|\/\/|\/\*|```).*\n\s*){1,20}(?:\[\s*)?\{\s*"/;

/** Chooses a reader by what the file holds, since its name may say anything. */
export async function openReader(source: DatasetSource, options: DatasetOptions, notes: Notes): Promise<Reader> {
  const text = await openText(source, options.encoding, notes);
  let sample = "";
  for await (const piece of text()) {
    sample += piece;
    if (sample.length > SAMPLE_LENGTH) break;
  }
  if (!sample.trim()) throw badFile(source.name, undefined, "the file is empty");
  if (UNDER_A_TITLE.test(sample) && !JSON_START.test(sample))
    throw badFile(source.name, 1, "this line is above JSON, which can have no title or comment. Remove it");
  const isJson = JSON_START.test(sample) || /\.(ndjson|jsonl?)(\.gz)?$/i.test(source.name);
  return isJson
    ? jsonReader(source.name, text, sample)
    : csvReader(source.name, text, findLayout(sample, options.delimiter, notes));
}
