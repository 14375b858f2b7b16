import type { Dataset, DatasetField } from "../../../../core/schema/dataset.ts";
import { messageOf, SoundstageError } from "../../../../core/schema/error.ts";
import type { Indexer } from "../../../datasets/indexer.ts";
import { isObject, type JsonObject, visitLeaves } from "../../../http/exact-json.ts";
import { toJson } from "../plan/segment.ts";
import { applySettings, type Settings } from "../store/settings.ts";
import { indexDocument } from "./document.ts";
import { type Definition, datasetMapping, definitionsOf, type Mapping, toField } from "./mapping.ts";
import { parseMapping } from "./parse.ts";

/** Of the settings that `GET /index` shows, those that change an answer. The rest describe the real cluster. */
const MEANINGFUL = /^(index\.)?(analysis|mapping|query)\.|^(index\.)?max_/;
const TYPES = {
  string: "string",
  integer: "long",
  float: "double",
  date: "date",
  boolean: "boolean",
  ip: "ip",
} as const;

/** Finds the mappings in what `GET /index`, `GET /index/_mapping` or a template gives, or in their bare form. */
function unwrap(given: JsonObject): { mappings: unknown; settings?: unknown } {
  if ("mappings" in given) return { mappings: given.mappings, settings: given.settings };
  const wrapped = isObject(given.template)
    ? [given.template]
    : Object.values(given).filter((inner) => isObject(inner) && "mappings" in inner);
  if ("properties" in given || wrapped.length === 0) return { mappings: given };
  if (wrapped.length > 1) throw new Error(`it is of ${wrapped.length} indices; keep one`);
  return unwrap(wrapped[0] as JsonObject);
}

function read(given: JsonObject): { mapping: Mapping; settings: Settings } {
  try {
    const { mappings, settings: all } = unwrap(given);
    const kept: Record<string, unknown[]> = {};
    visitLeaves(Object(all), (name, leaf) => {
      if (MEANINGFUL.test(name)) kept[name] = [...(kept[name] ?? []), leaf];
      return undefined;
    });
    const changes = Object.entries(kept).map(([name, values]) => [name, values.length > 1 ? values : values[0]]);
    // Production has made room for its own fields, in settings that may not have come along.
    const settings = applySettings({ "mapping.total_fields.limit": "10000" }, Object.fromEntries(changes));
    return { settings, mapping: parseMapping(mappings, settings) };
  } catch (error) {
    throw new SoundstageError("invalid", `The dataset's mapping cannot be used: ${messageOf(error)}`);
  }
}

/** Indexes a dataset strictly, as an index with the user's production mapping would. */
export function indexerFor(given: JsonObject, timeNames: string[]): Indexer {
  let { mapping, settings } = read(given);
  const written = mapping;
  return {
    wantsText(name) {
      const definition = written.get(name);
      const kind = definition && toField(name, definition).kind;
      return (
        kind === "string" ||
        kind === "ip" ||
        (kind === "date" && /[yu]{2}|epoch_second/.test(String(definition?.format)))
      );
    },
    index(id, source) {
      const indexed = indexDocument(mapping, id, source, settings);
      mapping = indexed.mapping;
      return {
        words: indexed.words,
        values: new Map([...indexed.values].map(([column, own]) => [column, own.map(toJson)])),
      };
    },
    typeOf(column): DatasetField["type"] {
      const definition = definitionsOf(mapping).get(column);
      return (definition && TYPES[toField(column, definition).kind]) || "string";
    },
    state() {
      const dates = [...mapping].flatMap(([name, { type }]) =>
        type.startsWith("date") && !type.endsWith("range") ? name : [],
      );
      const [timeField] = timeNames.flatMap((usual) =>
        dates.filter((name) => name.toLowerCase() === usual.toLowerCase()),
      );
      const alias = timeField && !mapping.has("@timestamp") ? [["@timestamp", { type: "alias", path: timeField }]] : [];
      return { timeField, saved: { settings, mapping: [...mapping, ...alias] } };
    },
  };
}

/** The mapping and settings that a dataset's index starts with. */
export function datasetIndex({ fields, indexed }: Dataset): { mapping: Mapping; settings: Settings } {
  if (!indexed) return { mapping: datasetMapping(fields), settings: {} };
  return { mapping: new Map(indexed.mapping as [string, Definition][]), settings: indexed.settings as Settings };
}
