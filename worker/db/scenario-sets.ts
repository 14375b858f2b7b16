import { and, asc, desc, eq, getTableColumns, gt, or, type SQL, sql } from "drizzle-orm";
import type { Page, PageQuery } from "../../core/schema/api/common.ts";
import type { FileKind, ScenarioSet, SetFile } from "../../core/schema/api/scenario-sets.ts";
import { database, found, newId, type Storage, toPage } from "./database.ts";
import { scenarioSets, setFiles } from "./tables/core.ts";

export type NewFile = Omit<SetFile, "updated_at">;

const countOf = (kind: FileKind): SQL<number> =>
  sql`(SELECT coalesce(sum(json_array_length(entries)), 0) FROM set_files WHERE set_id = scenario_sets.id AND kind = ${kind})`;

const selectSets = (storage: Storage) =>
  database(storage)
    .select({
      ...getTableColumns(scenarioSets),
      scenario_count: countOf("scenarios"),
      grader_count: countOf("graders"),
    })
    .from(scenarioSets);

const { name, source, entries, updated_at } = setFiles;
const FILE = { name, source, entries, updated_at };
const within = (setId: string, kind: FileKind, ...more: SQL[]) =>
  and(eq(setFiles.set_id, setId), eq(setFiles.kind, kind), ...more);

export async function getSet(storage: Storage, idOrName: string): Promise<ScenarioSet> {
  const row = await selectSets(storage)
    .where(or(eq(scenarioSets.id, idOrName), eq(scenarioSets.name, idOrName)))
    .orderBy(desc(eq(scenarioSets.id, idOrName)))
    .get();
  return found(row, `scenario set ${idOrName}`);
}

export async function listSets(storage: Storage, { limit, cursor = "" }: PageQuery): Promise<Page<ScenarioSet>> {
  const rows = await selectSets(storage)
    .where(gt(scenarioSets.name, cursor))
    .orderBy(asc(scenarioSets.name))
    .limit(limit + 1);
  return toPage(rows, limit, (set) => set.name);
}

/** Creates the set of that name if need be, and replaces each kind of file that is given, in one transaction. */
export async function saveSet(
  storage: Storage,
  setName: string,
  files: Partial<Record<FileKind, NewFile[]>>,
): Promise<ScenarioSet> {
  const db = database(storage);
  const { id } = await db
    .insert(scenarioSets)
    .values({ id: newId("set"), name: setName })
    .onConflictDoUpdate({ target: scenarioSets.name, set: { name: setName } })
    .returning()
    .get();
  const [first, ...rest] = (["scenarios", "graders", "snapshots"] as const).flatMap((kind) => [
    ...(files[kind] ? [db.delete(setFiles).where(within(id, kind))] : []),
    ...(files[kind] ?? []).map((file) => db.insert(setFiles).values({ ...file, set_id: id, kind })),
  ]);
  if (first) await db.batch([first, ...rest]);
  return getSet(storage, id);
}

export async function deleteSet(storage: Storage, id: string): Promise<void> {
  await database(storage).delete(scenarioSets).where(eq(scenarioSets.id, id));
}

export async function listFiles(
  storage: Storage,
  setId: string,
  kind: FileKind,
  { limit, cursor = "" }: PageQuery,
): Promise<Page<SetFile>> {
  const rows = await database(storage)
    .select(FILE)
    .from(setFiles)
    .where(within(setId, kind, gt(name, cursor)))
    .orderBy(asc(name))
    .limit(limit + 1);
  return toPage(rows, limit, (file) => file.name);
}

export function allFiles(storage: Storage, setId: string, kind: FileKind): Promise<SetFile[]> {
  return database(storage).select(FILE).from(setFiles).where(within(setId, kind)).orderBy(asc(name));
}

export async function getFile(storage: Storage, setId: string, kind: FileKind, fileName: string): Promise<SetFile> {
  return found(
    await database(storage)
      .select(FILE)
      .from(setFiles)
      .where(within(setId, kind, eq(name, fileName)))
      .get(),
    `file ${fileName}`,
  );
}

export function saveFile(storage: Storage, setId: string, kind: FileKind, file: NewFile): Promise<SetFile> {
  const row = { ...file, set_id: setId, kind, updated_at: new Date().toISOString() };
  return database(storage)
    .insert(setFiles)
    .values(row)
    .onConflictDoUpdate({ target: [setFiles.set_id, setFiles.kind, name], set: row })
    .returning(FILE)
    .get();
}

export async function deleteFile(storage: Storage, setId: string, kind: FileKind, fileName: string): Promise<void> {
  found(
    await database(storage)
      .delete(setFiles)
      .where(within(setId, kind, eq(name, fileName)))
      .returning(FILE)
      .get(),
    `file ${fileName}`,
  );
}
