import type { DatasetField } from "../../core/schema/dataset.ts";
import { type JsonObject, type Leaf, textOf, visitLeaves } from "../http/exact-json.ts";
import type { Inference, Reading } from "./infer.ts";
import { parseNumber } from "./numbers.ts";
import { isPlaceholder } from "./profile.ts";
import type { Reader, Row } from "./source.ts";
import { joinColumns } from "./survey.ts";
import { type Cell, firstSlotOfNextTable } from "./tables.ts";
import { parseEpoch, parseTime } from "./times.ts";
import { packWords } from "./words.ts";

/** Dates that Elasticsearch reads as they stand. Any other spelling is rewritten in `_source`. */
const NATIVE_DATE = /^(\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:?\d\d)?)?|\d{12,14})$/;

export interface Converter {
  fields: DatasetField[];
  /**
   * A row's values by slot and, unless it is a table's and can be made again from them, its `_source`.
   * The cells are good only until the next call.
   */
  convert(row: Row): { source?: JsonObject; cells: Cell[] };
}

/** `shift` is added to every date. */
export function createConverter(inference: Inference, table: Reader["table"], shift: number): Converter {
  const { readings, time } = inference;
  const fields = assignSlots(inference, table !== undefined);
  const plans = new Map(
    fields.map((field) => [field.name, { field, reading: readings.get(field.name), pack: createPacker(field) }]),
  );
  const timeSlot = plans.get("@timestamp")?.field.slot;
  const joinedTime = (row: Row): number | undefined => {
    const joined =
      time?.columns.length === 2 ? parseTime(joinColumns(row, time.columns, table), time.order) : undefined;
    return joined && joined.at + shift;
  };

  const byColumn = table?.columns.map((name) => plans.get(name)) ?? [];
  const cells: Cell[] = [];
  function convertCells(row: Row): { cells: Cell[] } {
    cells.fill(undefined);
    if (timeSlot !== undefined) cells[timeSlot] = joinedTime(row);
    for (let at = 0; at < byColumn.length; at++) {
      const plan = byColumn[at];
      const text = row.cells?.[at];
      const value = text && plan?.reading ? readValue(text, plan.reading, shift) : undefined;
      if (value === undefined || !plan || !text) continue;
      const { slot, words_slot, written_slot } = plan.field;
      cells[slot] = value;
      if (words_slot !== undefined) cells[words_slot] = plan.pack(text);
      // A date in the usual format (UTC, to the millisecond) can be rebuilt, so its text is not stored.
      if (written_slot === undefined || (text.length === 24 && text.endsWith("Z"))) continue;
      cells[written_slot] = dateInSource(text, plan.field, value as number, shift, true) as Cell;
    }
    return { cells };
  }

  function convertObject(row: Row): { source: JsonObject; cells: Cell[] } {
    const source = row.fields ?? {};
    const values: (string | number)[][] = [];
    const joined = joinedTime(row);
    if (joined !== undefined && timeSlot !== undefined) values[timeSlot] = [joined];
    visitLeaves(source, (name, leaf) => {
      const { field, reading } = plans.get(name) ?? {};
      const read = reading && readValue(leaf, reading, shift);
      if (!field || read === undefined) return undefined;
      values[field.slot] ??= [];
      values[field.slot]?.push(read);
      if (field.type !== "date") return undefined;
      return dateInSource(leaf, field, read as number, shift, false) ?? new Date(read).toISOString();
    });
    const at = timeSlot === undefined ? undefined : values[timeSlot]?.[0];
    if (at !== undefined) source["@timestamp"] ??= new Date(at).toISOString();

    const cells: Cell[] = [];
    for (const { field, pack } of plans.values()) {
      const { slot, words_slot, multi } = field;
      const own = values[slot];
      if (!own) continue;
      // As in Lucene, a document holds a repeated string once, and a repeated number each time.
      cells[slot] = multi ? (words_slot === undefined ? own : [...new Set(own)]) : own[0];
      if (words_slot !== undefined) cells[words_slot] = multi ? packWords(own as string[]) : pack(own[0] as string);
    }
    return { source, cells };
  }
  return { fields, convert: table ? convertCells : convertObject };
}

/** A field of a log often has few values, so the words of its first ones are remembered. */
function createPacker({ type }: DatasetField): (text: string) => string {
  // An IPv4 address is one word.
  if (type === "ip") return (text) => (/^[\d.]+$/.test(text) ? `1<${text}>` : packWords([text]));
  const known = new Map<string, string>();
  return (text) => {
    const isCached = known.size < 500 && text.length < 256;
    const packed = (isCached ? known.get(text) : undefined) ?? packWords([text]);
    // The text is copied, because a slice would keep the whole piece of the file in memory.
    if (isCached && !known.has(text)) known.set(structuredClone(text), structuredClone(packed));
    return packed;
  };
}

function assignSlots({ readings, time }: Inference, isTable: boolean): DatasetField[] {
  const fields = [...readings].map(
    ([name, { type, multi, epoch_seconds }], slot): DatasetField => ({ name, type, multi, slot, epoch_seconds }),
  );
  // Word columns start a new table, so that a scan for values does not read them.
  let next = firstSlotOfNextTable(fields.length + 1);
  for (const field of fields) {
    if (field.type === "string" || field.type === "ip") field.words_slot = next++;
    if (field.type === "date" && isTable) field.written_slot = next++;
  }
  if (time && time.columns[0] !== "@timestamp") {
    const twin = time.columns.length === 1 ? fields.find(({ name }) => name === time.columns[0]) : undefined;
    fields.push({ name: "@timestamp", type: "date", multi: twin?.multi ?? false, slot: twin?.slot ?? fields.length });
  }
  return fields;
}

function readValue(leaf: Leaf, { type, decimal, order }: Reading, shift: number): string | number | undefined {
  const text = textOf(leaf);
  if (type === "string" || type === "ip") return text;
  if (isPlaceholder(text)) return undefined;
  if (type === "boolean") return text.toLowerCase() === "true" ? 1 : 0;
  if (type !== "date") return typeof leaf === "number" ? leaf : parseNumber(text, decimal ?? "point");
  const at = parseEpoch(text) ?? parseTime(text, order ?? "day_first")?.at;
  return at === undefined ? undefined : at + shift;
}

/** How a date appears in `_source`, unless that is as ISO 8601 to the millisecond. */
function dateInSource(leaf: Leaf, field: DatasetField, at: number, shift: number, isTable: boolean): Leaf | undefined {
  const text = textOf(leaf);
  const isEpoch = field.epoch_seconds || /^\d{12,14}$/.test(text);
  if (isEpoch && (shift !== 0 || isTable)) return field.epoch_seconds ? at / 1000 : at;
  return isEpoch || (shift === 0 && NATIVE_DATE.test(text)) ? leaf : undefined;
}
