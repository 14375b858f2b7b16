import type { DatasetOptions } from "../schema/dataset.ts";
import { csvReader } from "./csv.ts";
import { findLayout } from "./csv-layout.ts";
import { ndjsonReader } from "./ndjson.ts";
import { badFile, type DatasetSource, type Notes, type Reader } from "./source.ts";
import { openText } from "./text.ts";

const SAMPLE_LENGTH = 1 << 17;

/** Chooses a reader by what the file holds, since its name may say anything. */
export async function openReader(source: DatasetSource, options: DatasetOptions, notes: Notes): Promise<Reader> {
  const text = await openText(source, options.encoding, notes);
  let sample = "";
  for await (const piece of text()) {
    sample += piece;
    if (sample.length > SAMPLE_LENGTH) break;
  }
  if (!sample.trim()) throw badFile(source.name, undefined, "the file is empty");
  if (/^\s*\[\s*[{\]]/.test(sample)) {
    throw badFile(source.name, 1, "a JSON array is not supported as a dataset yet. Write one event a line");
  }
  if (/^\s*\{/.test(sample) || /\.(ndjson|jsonl?)$/i.test(source.name)) return ndjsonReader(source.name, text);
  return csvReader(source.name, text, findLayout(sample, options.delimiter, notes));
}
