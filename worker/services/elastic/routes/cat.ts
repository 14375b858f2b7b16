import { fitsGlob } from "../../../../core/schema/glob.ts";
import { illegalArgument, Unsupported } from "../errors.ts";
import { toBoolean } from "../input.ts";
import { ALL, compareScalars } from "../plan/plan.ts";
import { count } from "../plan/rank.ts";
import { listAliases } from "../store/aliases.ts";
import type { Index } from "../store/catalog.ts";
import { segmentsOf } from "../store/segments.ts";
import { countShards, limitOf } from "../store/settings.ts";
import { fitsList } from "./aliases.ts";
import { type ElasticRequest, type Operation, type Reply, requestedIndices } from "./operation.ts";

/** Sizes are an estimate, from the number of documents. */
type Cell = string | number | { bytes: number };

const BYTES_PER_DOCUMENT = 400;
const SIZE_UNITS = ["b", "kb", "mb", "gb", "tb", "pb"];

/** `columns` are separated by spaces, each with its other names after bars. */
function table(
  name: string,
  part: string,
  columns: string,
  rowsOf: (request: ElasticRequest) => Cell[][] | Promise<Cell[][]>,
  served = "",
): Operation {
  return {
    name: `cat.${name}`,
    routes: [`GET /_cat/${name}`, ...(part ? [`GET /_cat/${name}/:${part}`] : [])],
    parameters: { served: `format v h s bytes time local master_timeout ${served}`, unserved: "help ts" },
    serve: async (request) =>
      render(
        columns.split(/\s+/).map((column) => column.split("|")),
        await rowsOf(request),
        request,
      ),
  };
}

function render(columns: string[][], rows: Cell[][], { parameters, accept }: ElasticRequest): Reply {
  const { h = "*", s, format = /json/.test(accept) ? "json" : "text" } = parameters;
  const find = (name: string): number => {
    const at = columns.findIndex((names) => names.includes(name));
    if (at < 0) throw new Unsupported(`the column [${name}] in [_cat]`);
    return at;
  };
  const weight = (cell: Cell = ""): string | number => (typeof cell === "object" ? cell.bytes : cell);
  for (const key of s?.split(",").reverse() ?? []) {
    const at = find(key.replace(/:(asc|desc)$/, ""));
    rows.sort((a, b) => (key.endsWith(":desc") ? -1 : 1) * compareScalars(weight(a[at]), weight(b[at])));
  }
  const shown = h
    .split(",")
    .flatMap((name) =>
      name.includes("*") ? columns.map(([own = ""]) => own).filter((own) => fitsGlob(name, own)) : name,
    );
  const cells = rows.map((row) => shown.map((name) => print(row[find(name)] ?? "", parameters.bytes)));
  if (format === "json")
    return { body: cells.map((row) => Object.fromEntries(row.map((cell, at) => [shown[at], cell]))) };
  if (format !== "text" && format !== "txt") throw new Unsupported(`[format=${format}] in [_cat]`);
  const lines = toBoolean(parameters.v) ? [shown, ...cells] : cells;
  const pad = (cell: string, at: number): string => {
    const width = Math.max(...lines.map((line) => line[at]?.length ?? 0));
    return typeof rows[0]?.[find(shown[at] as string)] === "string" ? cell.padEnd(width) : cell.padStart(width);
  };
  const text = lines.map((line) => `${line.map(pad).join(" ").trimEnd()}\n`).join("");
  return { text, headers: { "content-type": "text/plain; charset=UTF-8" } };
}

function print(cell: Cell, unit: string | undefined): string {
  if (typeof cell !== "object") return String(cell);
  if (unit !== undefined) {
    const power = SIZE_UNITS.findIndex((name) => name === unit || name[0] === unit);
    if (power < 0) throw illegalArgument(`failed to parse [bytes] with value [${unit}]`);
    return String(Math.floor(cell.bytes / 1024 ** power));
  }
  const power = Math.floor(Math.log2(cell.bytes) / 10);
  return `${Math.floor((cell.bytes / 1024 ** power) * 10) / 10}${SIZE_UNITS[power]}`;
}

function countDocuments({ context }: ElasticRequest, indices: Index[]): Promise<number> {
  return count(indices.map((index) => ({ segments: segmentsOf(context, index), plan: ALL })));
}

function clock({ context }: ElasticRequest): Cell[] {
  return [String(Math.floor(context.now() / 1000)), new Date(context.now()).toISOString().slice(11, 19)];
}

export const CAT_OPERATIONS: Operation[] = [
  table(
    "indices",
    "index",
    `health|h status|s index|i|idx uuid|id pri|p|shards.primary rep|r|shards.replica docs.count|dc|docsCount
      docs.deleted|dd|docsDeleted store.size|ss|storeSize pri.store.size dataset.size`,
    async (request) => {
      const rows: Cell[][] = [];
      for (const index of (request.parameters.health ?? "green") === "green" ? requestedIndices(request) : []) {
        const documents = await countDocuments(request, [{ ...index, through: undefined }]);
        const size = { bytes: 227 + documents * BYTES_PER_DOCUMENT };
        const shards = [limitOf(index.settings, "number_of_shards"), Number(index.settings.number_of_replicas ?? 0)];
        rows.push(["green", "open", index.name, index.uuid, ...shards, documents, 0, size, size, size]);
      }
      return rows;
    },
    "expand_wildcards health pri include_unloaded_segments",
  ),
  table(
    "aliases",
    "name",
    "alias|a index|i|idx filter|f|fi routing.index|ri routing.search|rs is_write_index|w",
    ({ context, path }) =>
      listAliases(context)
        .filter(({ name }) => fitsList(path.name?.split(",") ?? ["*"], name))
        .map(({ name, index, options }) => [
          name,
          index,
          ...[options.filter ? "*" : "-", options.index_routing, options.search_routing, options.is_write_index].map(
            (cell) => String(cell ?? "-"),
          ),
        ]),
    "expand_wildcards",
  ),
  table("count", "index", "epoch|t|time timestamp|ts|hms count|dc|docs.count", async (request) => [
    [...clock(request), await countDocuments(request, requestedIndices(request))],
  ]),
  table(
    "health",
    "",
    `epoch|t|time timestamp|ts|hms cluster|cl status|st node.total|nt node.data|nd shards|sh pri|p relo|r init|i unassign|u
      pending_tasks|pt max_task_wait_time|mtwt active_shards_percent|asp`,
    (request) => {
      const shards = countShards(requestedIndices(request, { expand: "all" }));
      return [[...clock(request), "elasticsearch", "green", 1, 1, shards, shards, 0, 0, 0, 0, "-", "100.0%"]];
    },
  ),
];
