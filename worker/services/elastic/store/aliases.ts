import type { JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";

/** As `_alias` shows it. */
export interface AliasOptions extends JsonObject {
  filter?: unknown;
  index_routing?: string;
  search_routing?: string;
  is_write_index?: boolean;
  is_hidden?: boolean;
}

/** One index under one alias. */
export interface Alias {
  name: string;
  index: string;
  options: AliasOptions;
}

export function createAliases({ sql }: ServiceContext): void {
  sql.exec("CREATE TABLE IF NOT EXISTS elastic_aliases (name TEXT, idx TEXT, options TEXT)");
}

export function listAliases({ sql }: ServiceContext): Alias[] {
  const rows = sql.exec<{ name: string; idx: string; options: string }>("SELECT * FROM elastic_aliases ORDER BY 1, 2");
  return rows.toArray().map(({ name, idx, options }) => ({ name, index: idx, options: JSON.parse(options) }));
}

/** Replaces them all, so that a list of changes takes effect whole. */
export function saveAliases({ sql }: ServiceContext, aliases: Alias[]): void {
  sql.exec("DELETE FROM elastic_aliases");
  for (const { name, index, options } of aliases)
    sql.exec("INSERT INTO elastic_aliases VALUES (?, ?, ?)", name, index, JSON.stringify(options));
}
