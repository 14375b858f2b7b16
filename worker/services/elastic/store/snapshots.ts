import type { ServiceContext } from "../../kit/service.ts";
import { ElasticError, illegalArgument, ShardFailure } from "../errors.ts";
import { toMilliseconds } from "../input.ts";
import { findReadable, ID_ALPHABET, type Index, parseIndex, printIndex } from "./catalog.ts";
import { lastVisible } from "./refresh.ts";

/** Indices as they were at one moment: a point in time, or a scroll, whose `state` is its request and its place. */
export interface Snapshot<State = unknown> {
  id: string;
  indices: Index[];
  state: State;
}

export type SnapshotKind = "scroll" | "pit";

const ID_LENGTH = 64;
const LONGEST_KEEP_ALIVE = 86_400_000;
/** Elasticsearch looks for expired contexts once a minute. */
const GRACE = 60_000;

export function createSnapshots({ sql }: ServiceContext): void {
  sql.exec(
    "CREATE TABLE IF NOT EXISTS elastic_snapshots (id TEXT PRIMARY KEY, kind TEXT, expires INTEGER, indices TEXT, state TEXT)",
  );
}

export function readKeepAlive(value: unknown, name: string): number {
  const keepAlive = toMilliseconds(value, name);
  if (keepAlive <= LONGEST_KEEP_ALIVE) return keepAlive;
  throw illegalArgument(
    `Keep alive for request (${value}) is too large. It must be less than (1d). This limit can be set by changing the [search.max_keep_alive] cluster level setting.`,
  );
}

export function freeze(context: ServiceContext, indices: Index[]): Index[] {
  return indices.map((index) => ({ ...index, asOf: lastVisible(context, index) }));
}

export function saveSnapshot(
  context: ServiceContext,
  kind: SnapshotKind,
  indices: Index[],
  keepAlive: number,
  state: unknown = null,
): string {
  const id = context.randomId(ID_LENGTH, ID_ALPHABET.slice(0, 62));
  const row = [id, kind, context.now() + keepAlive, indices.map(printIndex).join("\n"), JSON.stringify(state)];
  context.sql.exec("INSERT INTO elastic_snapshots VALUES (?, ?, ?, ?, ?)", ...row);
  return id;
}

export function findSnapshot<State>(context: ServiceContext, kind: SnapshotKind, id: string): Snapshot<State> {
  checkId(kind, id);
  const select = "SELECT indices, state FROM elastic_snapshots WHERE id = ? AND kind = ? AND expires > ?";
  const [row] = context.sql.exec<{ indices: string; state: string }>(select, id, kind, context.now() - GRACE).toArray();
  const indices = row?.indices.split("\n").filter(Boolean).map(parseIndex);
  if (!row || !indices?.every(({ name, uuid }) => findReadable(context, name)?.uuid === uuid))
    throw new ShardFailure(
      "",
      new ElasticError(404, "search_context_missing_exception", `No search context found for id [${id}]`),
    );
  return { id, indices, state: JSON.parse(row.state) };
}

export function extendSnapshot(context: ServiceContext, { id, state }: Snapshot, keepAlive: number): void {
  const update = "UPDATE elastic_snapshots SET expires = ?, state = ? WHERE id = ?";
  context.sql.exec(update, context.now() + keepAlive, JSON.stringify(state), id);
}

/** Gives how many there were. `_all` stands for all of the kind. */
export function dropSnapshots({ sql }: ServiceContext, kind: SnapshotKind, ids: string[]): number {
  for (const id of ids) if (id !== "_all") checkId(kind, id);
  const remove = "DELETE FROM elastic_snapshots WHERE kind = ?1 AND ?2 IN (id, '_all') RETURNING 1";
  return ids.reduce((sum, id) => sum + sql.exec(remove, kind, id).toArray().length, 0);
}

function checkId(kind: SnapshotKind, id: string): void {
  if (id.length !== ID_LENGTH)
    throw illegalArgument(kind === "scroll" ? "Cannot parse scroll id" : `invalid id: [${id}]`);
}
