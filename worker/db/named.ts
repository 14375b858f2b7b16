import { and, asc, desc, eq, gt, lt, or, type SQL } from "drizzle-orm";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import { database, found, type Storage, toPage } from "./database.ts";

type WithId = SQLiteTable & { id: SQLiteColumn };
type Named = WithId & { name: SQLiteColumn };

export async function getNamed<Table extends Named>(
  storage: Storage,
  table: Table,
  kind: string,
  idOrName: string,
): Promise<Table["$inferSelect"]> {
  const row = await database(storage)
    .select()
    .from(table as Named)
    .where(or(eq(table.id, idOrName), eq(table.name, idOrName)))
    .orderBy(desc(eq(table.id, idOrName)))
    .get();
  return found(row, `${kind} ${idOrName}`);
}

export async function deleteNamed(storage: Storage, table: Named, kind: string, idOrName: string): Promise<void> {
  const { id } = await getNamed(storage, table, kind, idOrName);
  await database(storage).delete(table).where(eq(table.id, id));
}

export async function listByName<Table extends Named, Shown extends { name: string }>(
  storage: Storage,
  table: Table,
  { limit, cursor = "" }: PageQuery,
  show: (row: Table["$inferSelect"]) => Shown,
): Promise<Page<Shown>> {
  const rows = await database(storage)
    .select()
    .from(table as Named)
    .where(gt(table.name, cursor))
    .orderBy(asc(table.name))
    .limit(limit + 1);
  return toPage(rows.map(show), limit, ({ name }) => name);
}

export async function listNewestFirst<Table extends WithId, Shown extends { id: string }>(
  storage: Storage,
  table: Table,
  { limit, cursor, where }: PageQuery & { where?: SQL },
  show: (row: Table["$inferSelect"]) => Shown,
): Promise<Page<Shown>> {
  const rows = await database(storage)
    .select()
    .from(table as WithId)
    .where(and(where, cursor ? lt(table.id, cursor) : undefined))
    .orderBy(desc(table.id))
    .limit(limit + 1);
  return toPage(rows.map(show), limit, ({ id }) => id);
}
