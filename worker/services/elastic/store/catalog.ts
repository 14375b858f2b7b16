import { createHash } from "node:crypto";
import { UNNAMED_DATASET } from "../../../../core/schema/dataset.ts";
import { fitsGlob } from "../../../../core/schema/glob.ts";
import { indexNameFault } from "../../../datasets/index-name.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { ElasticError, illegalArgument, indexNotFound, Unsupported } from "../errors.ts";
import { datasetIndex } from "../mapping/given.ts";
import type { Mapping } from "../mapping/mapping.ts";
import { type AliasOptions, listAliases, saveAliases } from "./aliases.ts";
import { resolveName } from "./names.ts";
import type { Settings } from "./settings.ts";

export interface Index {
  name: string;
  /** What its overlay is stored under. An index that is deleted and made again has a new one. */
  uuid: string;
  mapping: Mapping;
  settings: Settings;
  /** Tells whether the dataset has documents in this index. */
  inDataset: boolean;
  /** Set when the name only stands for a dataset that answers to any name. All such names share one overlay. */
  borrowed: boolean;
  /** The aliases that a request reached it through, when it did not also name the index itself. */
  through?: AliasOptions[];
  /** The names of all its aliases, when a request has resolved it. */
  aliases?: string[];
  /** The last write that shows, for a view of the past. */
  asOf?: number;
}

export interface ResolveOptions {
  ignoreUnavailable?: boolean;
  allowNoIndices?: boolean;
  /** Says which indices a pattern matches. The default is the open indices that are not hidden. */
  expand?: "none" | "visible" | "all";
  /** For operations that take only the indices' own names. */
  ignoreAliases?: boolean;
}

export const ID_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
/** Where the state of a dataset with no name is kept. No index can be called so. */
const BORROWED = "_dataset";

export function createCatalog({ sql }: ServiceContext): void {
  // A deleted index keeps its row, with no state, so that the dataset no longer answers to the name.
  sql.exec("CREATE TABLE IF NOT EXISTS elastic_indices (name TEXT PRIMARY KEY, state TEXT)");
}

export function hasUnnamedDataset({ dataset }: ServiceContext): boolean {
  return dataset?.info.indices.length === 0;
}

/** The indices that exist under their own names. */
export function indexNames({ sql, dataset }: ServiceContext): string[] {
  const names = new Set(dataset?.info.indices);
  const select = "SELECT name, state IS NOT NULL AS live FROM elastic_indices WHERE name != ?";
  for (const { name, live } of sql.exec<{ name: string; live: number }>(select, BORROWED))
    names[live ? "add" : "delete"](name);
  return [...names].sort();
}

/** Null for an index that was deleted. */
function readIndex({ sql, dataset }: ServiceContext, key: string): Index | null | undefined {
  const [row] = sql.exec<{ state: string | null }>("SELECT state FROM elastic_indices WHERE name = ?", key).toArray();
  if (row) return row.state === null ? null : parseIndex(row.state);
  const borrowed = key === BORROWED;
  if (!dataset || !(borrowed || dataset.info.indices.includes(key))) return undefined;
  const uuid = createHash("sha256").update(key).digest("base64url").slice(0, 22);
  return { name: key, uuid, inDataset: true, borrowed, ...datasetIndex(dataset.info) };
}

export function printIndex(index: Index): string {
  return JSON.stringify({ ...index, mapping: [...index.mapping] });
}

export function parseIndex(text: string): Index {
  const state = JSON.parse(text);
  return { ...state, mapping: new Map(state.mapping) };
}

/** An index that exists under its own name. */
export function findIndex(context: ServiceContext, name: string): Index | undefined {
  return name.startsWith("_") ? undefined : (readIndex(context, name) ?? undefined);
}

/** The index that a read of one name reaches, aliases aside. */
export function findReadable(context: ServiceContext, name: string): Index | undefined {
  const own = name.startsWith("_") ? null : readIndex(context, name);
  if (own !== undefined || !hasUnnamedDataset(context)) return own ?? undefined;
  return { ...(readIndex(context, BORROWED) as Index), name };
}

/** Expands a list of names, aliases, patterns and exclusions. Those in the dataset come first, and hold it once. */
export function resolveIndices(context: ServiceContext, expression = "*", options: ResolveOptions = {}): Index[] {
  const all = listAliases(context);
  const aliases = Map.groupBy(all, ({ name }) => name);
  const reached = new Map<string, Index>();
  const reach = (name: string, alias?: AliasOptions): void => {
    const index = findReadable(context, name);
    if (!index && !options.ignoreUnavailable) throw indexNotFound(name);
    if (!index) return;
    const key = index.borrowed ? BORROWED : name;
    const known = reached.get(key) ?? {
      ...index,
      through: [],
      aliases: all.flatMap((one) => (one.index === name ? one.name : [])),
    };
    reached.set(key, { ...known, through: alias && known.through && [...known.through, alias] });
  };
  for (const name of expandNames(context, expression, options)) {
    const members = aliases.get(name);
    if (!members) reach(name);
    else if (!options.ignoreAliases) for (const member of members) reach(member.index, member.options);
    else if (!options.ignoreUnavailable) {
      throw illegalArgument(
        `The provided expression [${name}] matches an alias, specify the corresponding concrete indices instead.`,
      );
    }
  }
  if (reached.size === 0 && options.allowNoIndices === false) throw indexNotFound(expression);
  return [...reached.values()].sort((a, b) => Number(b.inDataset) - Number(a.inDataset) || (a.name < b.name ? -1 : 1));
}

/** The names of indices and aliases that an expression stands for. Those given outright may not exist. */
export function expandNames(context: ServiceContext, expression: string, options: ResolveOptions): string[] {
  let names: string[] = [];
  let afterPattern = false;
  for (const written of (expression === "_all" || expression === "" ? "*" : expression).split(",")) {
    const excludes = afterPattern && written.startsWith("-");
    const part = resolveName(written.slice(excludes ? 1 : 0), context.now());
    if (part.includes(":")) throw new Unsupported(`a remote cluster in the index name [${part}]`);
    if (excludes) {
      names = names.filter((name) => !fitsGlob(part, name));
    } else if (part.includes("*")) {
      afterPattern = true;
      const found = options.expand === "none" ? [] : matchNames(context, part, options);
      if (found.length === 0 && options.allowNoIndices === false) throw indexNotFound(part);
      names.push(...found);
    } else {
      names.push(part);
    }
  }
  return [...new Set(names)];
}

function matchNames(context: ServiceContext, pattern: string, { expand, ignoreAliases }: ResolveOptions): string[] {
  const showsHidden = expand === "all" || pattern.startsWith(".");
  const indices = indexNames(context)
    .filter((name) => fitsGlob(pattern, name))
    .filter((name) => showsHidden || findIndex(context, name)?.settings.hidden !== "true");
  const aliases = (ignoreAliases ? [] : listAliases(context))
    .filter(({ name, options }) => fitsGlob(pattern, name) && (showsHidden || !options.is_hidden))
    .map(({ name }) => name);
  const standIn = pattern.replaceAll("*", UNNAMED_DATASET);
  return [...indices, ...aliases, ...(hasUnnamedDataset(context) && findReadable(context, standIn) ? [standIn] : [])];
}

/** An index that is not stored yet. */
export function newIndex(context: ServiceContext, name: string): Index {
  const isAlias = listAliases(context).some((alias) => alias.name === name);
  const fault = indexNameFault(name) ?? (isAlias ? "already exists as alias" : undefined);
  if (fault) {
    const details = { index_uuid: "_na_", index: name };
    throw new ElasticError(400, "invalid_index_name_exception", `Invalid index name [${name}], ${fault}`, details);
  }
  const settings = { creation_date: String(context.now()) };
  const uuid = context.randomId(22, ID_ALPHABET);
  return { name, uuid, settings, mapping: new Map(), inDataset: false, borrowed: false };
}

export function saveIndex({ sql }: ServiceContext, index: Index): void {
  const state = printIndex({ ...index, through: undefined, asOf: undefined });
  sql.exec("INSERT OR REPLACE INTO elastic_indices VALUES (?, ?)", index.borrowed ? BORROWED : index.name, state);
}

export function forgetIndex(context: ServiceContext, { name }: Index): void {
  context.sql.exec("INSERT OR REPLACE INTO elastic_indices VALUES (?, NULL)", name);
  saveAliases(
    context,
    listAliases(context).filter(({ index }) => index !== name),
  );
}
