import type { DatasetField } from "../schema/dataset.ts";
import type { Inference, Reading } from "./infer.ts";
import { type JsonObject, type Leaf, textOf, visitLeaves } from "./json.ts";
import { parseNumber } from "./numbers.ts";
import { isPlaceholder } from "./profile.ts";
import { joinColumns } from "./survey.ts";
import { type Cell, firstSlotOfNextTable } from "./tables.ts";
import { parseEpoch, parseTime } from "./times.ts";
import { packWords } from "./words.ts";

/** Dates that Elasticsearch reads as they stand. Any other spelling is rewritten in `_source`. */
const NATIVE_DATE = /^(\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:?\d\d)?)?|\d{12,14})$/;

export interface Converter {
  fields: DatasetField[];
  /** A row's `_source`, and its values by slot. */
  convert(row: JsonObject): { source: JsonObject; cells: Cell[] };
}

/** `shift` is added to every date. A table's cells are text, so they are typed and nested on the way. */
export function createConverter({ readings, time }: Inference, isTable: boolean, shift: number): Converter {
  const fields = assignSlots({ readings, time });
  const byName = new Map(fields.map((field) => [field.name, field]));
  const timeSlot = byName.get("@timestamp")?.slot;
  const nest = createNester([...readings.keys()]);

  const pack = createPacker();

  function convert(row: JsonObject): { source: JsonObject; cells: Cell[] } {
    const values: (string | number)[][] = [];
    if (time?.columns.length === 2 && timeSlot !== undefined) {
      const joined = parseTime(joinColumns(row, time.columns), time.order);
      if (joined) values[timeSlot] = [joined.at + shift];
    }
    visitLeaves(row, (name, leaf) => {
      const reading = readings.get(name);
      const field = byName.get(name);
      const read = reading && readValue(leaf, reading, shift);
      if (!field || read === undefined) {
        if (isTable) delete row[name];
        return undefined;
      }
      values[field.slot] ??= [];
      values[field.slot]?.push(read);
      if (field.type === "date") return dateInSource(leaf, field, read as number, shift, isTable);
      if (isTable) return field.type === "boolean" ? read === 1 : read;
      return undefined;
    });

    const source = isTable ? nest(row) : row;
    const at = timeSlot === undefined ? undefined : values[timeSlot]?.[0];
    if (at !== undefined) source["@timestamp"] ??= new Date(at).toISOString();

    const cells: Cell[] = [];
    for (const { slot, words_slot, multi } of fields) {
      const own = values[slot];
      if (!own) continue;
      // As in Lucene, a document holds a repeated string once, and a repeated number each time.
      cells[slot] = multi ? (words_slot === undefined ? own : [...new Set(own)]) : own[0];
      if (words_slot !== undefined) cells[words_slot] = multi ? packWords(own as string[]) : pack(own[0] as string);
    }
    return { source, cells };
  }
  return { fields, convert };
}

/** Logs repeat their strings, so the words of recent short ones are remembered. */
function createPacker(): (text: string) => string {
  const known = new Map<string, string>();
  return (text) => {
    let packed = known.get(text);
    if (packed === undefined) {
      packed = packWords([text]);
      if (known.size === 10_000) known.clear();
      if (text.length < 256) known.set(text, packed);
    }
    return packed;
  };
}

function assignSlots({ readings, time }: Inference): DatasetField[] {
  const fields = [...readings].map(
    ([name, { type, multi, epoch_seconds }], slot): DatasetField => ({ name, type, multi, slot, epoch_seconds }),
  );
  if (time && time.columns[0] !== "@timestamp") {
    const twin = time.columns.length === 1 ? fields.find(({ name }) => name === time.columns[0]) : undefined;
    fields.push({ name: "@timestamp", type: "date", multi: twin?.multi ?? false, slot: twin?.slot ?? fields.length });
  }
  // Words start a table of their own, so that a scan for values does not read them.
  let next = firstSlotOfNextTable(fields.length);
  for (const field of fields) if (field.type === "string" || field.type === "ip") field.words_slot = next++;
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

function dateInSource(leaf: Leaf, field: DatasetField, at: number, shift: number, isTable: boolean): Leaf {
  const text = textOf(leaf);
  const isEpoch = field.epoch_seconds || /^\d{12,14}$/.test(text);
  if (isEpoch && (shift !== 0 || isTable)) return field.epoch_seconds ? at / 1000 : at;
  return isEpoch || (shift === 0 && NATIVE_DATE.test(text)) ? leaf : new Date(at).toISOString();
}

/** Turns `{"a.b": 1}` into `{a: {b: 1}}`. Beside a column `a`, or with an empty part, a name stays whole. */
function createNester(names: string[]): (row: JsonObject) => JsonObject {
  if (!names.some((name) => name.includes("."))) return (row) => row;
  const taken = new Set(names);
  const paths = names.map((name) => {
    const parts = name.split(".");
    const clashes = parts.some((part, at) => part === "" || (at > 0 && taken.has(parts.slice(0, at).join("."))));
    return clashes
      ? { name, parents: [], key: name }
      : { name, parents: parts.slice(0, -1), key: parts.at(-1) ?? name };
  });
  return (row) => {
    const nested: JsonObject = Object.create(null);
    for (const { name, parents, key } of paths) {
      if (row[name] === undefined) continue;
      let holder = nested;
      for (const parent of parents) {
        holder[parent] ??= Object.create(null);
        holder = holder[parent] as JsonObject;
      }
      holder[key] = row[name];
    }
    return nested;
  };
}
