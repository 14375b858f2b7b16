import type { ServiceContext } from "../../kit/service.ts";
import { toMilliseconds } from "../input.ts";
import type { Index } from "./catalog.ts";

export function createRefreshes({ sql }: ServiceContext): void {
  // An index is listed while it has writes that searches do not see: the last write that shows, and since when.
  sql.exec("CREATE TABLE IF NOT EXISTS elastic_stale (idx TEXT PRIMARY KEY, shown INTEGER, since INTEGER)");
}

/** Writes to all indices are numbered in one series. */
export function lastWrite({ sql }: ServiceContext): number {
  return sql.exec<{ row: number | null }>("SELECT max(row) AS row FROM elastic_documents").one().row ?? 0;
}

/** How long a write stays out of searches. With no interval set, a refresh follows every write. */
export function refreshInterval({ config }: ServiceContext, settings: Index["settings"] = {}): number {
  const interval = toMilliseconds(settings.refresh_interval ?? config.REFRESH_INTERVAL ?? 0, "refresh_interval");
  return interval < 0 ? Infinity : interval;
}

/** The last write that a search of the index sees now. */
export function lastVisible(context: ServiceContext, index: Index): number {
  const select = "SELECT shown, since FROM elastic_stale WHERE idx = ?";
  const [stale] = context.sql.exec<{ shown: number; since: number }>(select, index.uuid).toArray();
  if (stale && context.now() - stale.since < refreshInterval(context, index.settings)) return stale.shown;
  if (stale) refresh(context, index);
  return lastWrite(context);
}

/** Call this before each write. */
export function holdBack(context: ServiceContext, index: Index): void {
  if (refreshInterval(context, index.settings) === 0) return;
  const shown = lastVisible(context, index);
  context.sql.exec("INSERT OR IGNORE INTO elastic_stale VALUES (?, ?, ?)", index.uuid, shown, context.now());
}

export function refresh({ sql }: ServiceContext, { uuid }: Index): void {
  sql.exec("DELETE FROM elastic_stale WHERE idx = ?", uuid);
}
