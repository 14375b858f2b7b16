import { paginate } from "../kit/paging.ts";
import { SlackError } from "./errors.ts";

export const PAGING = ["cursor", "limit"] as const;

interface Page<Item> {
  items: Item[];
  has_more: boolean;
  response_metadata: { next_cursor: string };
}

/** `rankOf` rises along the list. The cursor holds a rank, so it outlives the item that it was made from. */
export function pageOf<Item>(
  all: Item[],
  { cursor, limit }: { cursor?: string; limit?: number },
  rankOf: (item: Item) => number,
): Page<Item> {
  const { items, next } = paginate(all, {
    size: Math.min(limit || 100, 1000),
    cursor: cursor || undefined,
    rankOf,
    invalidCursor: () => new SlackError("invalid_cursor"),
  });
  return { items, has_more: next !== undefined, response_metadata: { next_cursor: next ?? "" } };
}

/** Ranks by place in a collection from which nothing is ever deleted. */
export function rankIn(records: { id: string }[]): (id: string) => number {
  const ranks = new Map(records.map(({ id }, at) => [id, at]));
  return (id) => ranks.get(id) ?? 0;
}

/** A page by its number, as the older methods count them. */
export function numberedPage<Item>(
  all: Item[],
  page: number,
  count: number,
): { items: Item[]; paging: { count: number; total: number; page: number; pages: number } } {
  const paging = { count, total: all.length, page, pages: Math.ceil(all.length / count) };
  return { items: all.slice((page - 1) * count, page * count), paging };
}
