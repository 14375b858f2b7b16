import { indexNameFault } from "../../../datasets/index-name.ts";
import { UNNAMED_DATASET } from "../../../schema/dataset.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { ElasticError, indexNotFound, Unsupported } from "../errors.ts";
import { matchesPattern } from "../input.ts";
import { datasetMapping, type Mapping } from "../mapping/mapping.ts";

export interface Index {
  name: string;
  mapping: Mapping;
  /** Whether the dataset holds documents of it. */
  inDataset: boolean;
  /** Set when the name only stands for a dataset that answers to any name. It has no overlay. */
  borrowed: boolean;
}

export interface ResolveOptions {
  ignoreUnavailable?: boolean;
  allowNoIndices?: boolean;
}

export function createCatalog({ sql }: ServiceContext): void {
  sql.exec("CREATE TABLE IF NOT EXISTS elastic_indices (name TEXT PRIMARY KEY, mapping TEXT, seq_no INTEGER)");
}

export function hasUnnamedDataset({ dataset }: ServiceContext): boolean {
  return dataset?.info.indices.length === 0;
}

/** The indices that exist under their own names. */
export function indexNames({ sql, dataset }: ServiceContext): string[] {
  const created = sql.exec<{ name: string }>("SELECT name FROM elastic_indices").toArray();
  return [...new Set([...(dataset?.info.indices ?? []), ...created.map(({ name }) => name)])].sort();
}

/** An index that exists under its own name. */
export function findIndex({ sql, dataset }: ServiceContext, name: string): Index | undefined {
  const [row] = sql.exec<{ mapping: string }>("SELECT mapping FROM elastic_indices WHERE name = ?", name).toArray();
  const inDataset = dataset?.info.indices.includes(name) ?? false;
  if (row) return { name, inDataset, borrowed: false, mapping: new Map(JSON.parse(row.mapping)) };
  return dataset && inDataset
    ? { name, inDataset, borrowed: false, mapping: datasetMapping(dataset.info.fields) }
    : undefined;
}

/** The index that a read of one name reaches. */
export function findReadable(context: ServiceContext, name: string): Index | undefined {
  if (/^<|:/.test(name)) throw new Unsupported(`date math or a remote cluster in the index name [${name}]`);
  const own = findIndex(context, name);
  if (own || !context.dataset || !hasUnnamedDataset(context) || name.startsWith("_")) return own;
  return { name, inDataset: true, borrowed: true, mapping: datasetMapping(context.dataset.info.fields) };
}

/** Expands a list of names, patterns and exclusions. Those in the dataset come first, and hold it at most once. */
export function resolveIndices(context: ServiceContext, expression = "*", options: ResolveOptions = {}): Index[] {
  const existing = indexNames(context);
  let names: string[] = [];
  let afterPattern = false;
  for (const part of (expression === "_all" ? "*" : expression).split(",")) {
    if (afterPattern && part.startsWith("-")) {
      names = names.filter((name) => !matchesPattern(part.slice(1), name));
    } else if (part.includes("*")) {
      afterPattern = true;
      const fits = (name: string): boolean =>
        matchesPattern(part, name) && name.startsWith(".") === part.startsWith(".");
      names.push(...existing.filter(fits));
      if (hasUnnamedDataset(context) || part.includes(":")) names.push(part.replaceAll("*", UNNAMED_DATASET));
    } else {
      names.push(part);
    }
  }
  const indices: Index[] = [];
  for (const name of new Set(names)) {
    const index = findReadable(context, name);
    if (!index && !options.ignoreUnavailable) throw indexNotFound(name);
    if (index && !(index.borrowed && indices.some(({ borrowed }) => borrowed))) indices.push(index);
  }
  if (indices.length === 0 && options.allowNoIndices === false) throw indexNotFound(expression);
  return indices.sort((a, b) => Number(b.inDataset) - Number(a.inDataset));
}

/** An index that is not stored yet. */
export function newIndex(name: string, mapping: Mapping = new Map()): Index {
  if (name.startsWith("<")) throw new Unsupported(`date math in the index name [${name}]`);
  const fault = indexNameFault(name);
  if (fault) {
    const details = { index_uuid: "_na_", index: name };
    throw new ElasticError(400, "invalid_index_name_exception", `Invalid index name [${name}], ${fault}`, details);
  }
  return { name, mapping, inDataset: false, borrowed: false };
}

export function saveIndex({ sql }: ServiceContext, { name, mapping }: Index): void {
  sql.exec(
    "INSERT INTO elastic_indices VALUES (?, ?, -1) ON CONFLICT DO UPDATE SET mapping = excluded.mapping",
    name,
    JSON.stringify([...mapping]),
  );
}

/** The sequence number of a saved index's next write. The dataset's rows have used the first ones. */
export function nextSeqNo({ sql, dataset }: ServiceContext, { name, inDataset }: Index): number {
  const update = "UPDATE elastic_indices SET seq_no = seq_no + 1 WHERE name = ? RETURNING seq_no";
  return sql.exec<{ seq_no: number }>(update, name).one().seq_no + (inDataset ? (dataset?.info.rows ?? 0) : 0);
}
