import { z } from "zod";

/** What a dataset with no index name is called in checks, and when a request does not name it. */
export const UNNAMED_DATASET = "dataset";

export const DatasetOptions = z.object({
  /** Left out, and with no `_index` column, the dataset answers to any index name. */
  index: z.string().min(1).optional(),
  time_field: z.string().min(1).optional(),
  /** Moves every date by the same amount, so that the newest event is at the time of loading. */
  shift_to_now: z.boolean().optional(),
  /** How to read 01/02/2024 when no row of the file settles it. */
  date_order: z.enum(["day_first", "month_first"]).optional(),
  /** How to read 1,234 or 1.234 when no row of the file settles it. */
  decimal: z.enum(["point", "comma"]).optional(),
  /** A WHATWG label, such as `shift_jis`. UTF-8, UTF-16 and Windows-1252 are found without it. */
  encoding: z.string().min(1).optional(),
  delimiter: z.string().length(1).optional(),
  /** The production mapping, as `GET /index/_mapping` gives it, in place of inferred types. */
  mapping: z.record(z.string(), z.unknown()).optional(),
});
export type DatasetOptions = z.infer<typeof DatasetOptions>;

export const DatasetField = z.object({
  /** The dotted path. */
  name: z.string(),
  type: z.enum(["string", "long", "double", "boolean", "date", "ip"]),
  /** Whether any row has several values. */
  multi: z.boolean(),
  /** Where its values are stored. Two names for one thing, such as `time` and `@timestamp`, share a slot. */
  slot: z.number().int(),
  /** Where a string's analysed words are stored. */
  words_slot: z.number().int().optional(),
  /** Where a table's date is kept as `_source` spells it, when that is not ISO 8601 to the millisecond. */
  written_slot: z.number().int().optional(),
  /** Set for a date that the file writes as seconds since the epoch. */
  epoch_seconds: z.boolean().optional(),
});
export type DatasetField = z.infer<typeof DatasetField>;

export const Dataset = z.object({
  id: z.string(),
  rows: z.number().int(),
  /** The file was a table, so each `_source` is made from its row's cells. */
  is_table: z.boolean(),
  fields: z.array(DatasetField),
  /** Empty when it answers to any name. */
  indices: z.array(z.string()),
  /** The field that `@timestamp` was read from. */
  time_field: z.string().optional(),
  /** With a given mapping: what the service made of it. */
  indexed: z.record(z.string(), z.unknown()).optional(),
  warnings: z.array(z.string()),
});
export type Dataset = z.infer<typeof Dataset>;
