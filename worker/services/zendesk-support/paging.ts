import { Unsupported } from "../kit/errors.ts";
import { fromCursor, toCursor } from "../kit/paging.ts";
import { type Id, type Json, PRIORITIES, STATUSES } from "./entities.ts";
import { ZendeskError } from "./errors.ts";
import type { ZendeskRequest } from "./route.ts";

export const OFFSET = ["page", "per_page"];
export const CURSOR = ["page[size]", "page[after]", "page[before]"];
export const PAGING = [...OFFSET, ...CURSOR, "sort", "sort_by", "sort_order"];

type Place = (string | number)[];
export interface Order {
  by: string;
  descending: boolean;
}

const RANKED: Record<string, readonly unknown[]> = { status: STATUSES, priority: PRIORITIES };
const SORTABLE = ["id", "created_at", "updated_at", "status", "priority", "subject", "name", "type", "due_at"];

const badPaging = (why: string): ZendeskError => new ZendeskError(400, "InvalidPaginationParameter", why);

function compare(a: Place, b: Place): number {
  const at = a.findIndex((value, index) => value !== b[index]);
  const [one = "", other = ""] = [a[at], b[at]];
  if (at < 0) return 0;
  return typeof one === typeof other ? (one < other ? -1 : 1) : typeof one === "number" ? -1 : 1;
}

function orderIn({ sort, sort_by, sort_order }: ZendeskRequest["query"], usual: string): Order {
  if (sort) return { by: sort.replace(/^-/, ""), descending: sort.startsWith("-") };
  return { by: sort_by ?? usual, descending: sort_order?.toLowerCase() === "desc" };
}

function positive(query: ZendeskRequest["query"], name: string, usual: number): number {
  const value = Number(query[name] ?? usual);
  if (!Number.isInteger(value) || value < 1) throw badPaging(`${name} must be a positive integer`);
  return value;
}

function linkTo({ url }: ZendeskRequest, name: string, value: string | number): string {
  const link = new URL(url);
  for (const old of ["page", "page[after]", "page[before]"]) link.searchParams.delete(old);
  link.searchParams.set(name, String(value));
  return link.href;
}

interface Options {
  /** The field to sort by when the request names none. */
  by?: string;
  /** An order that the request gave in some other way. */
  order?: Order;
  /** Breaks ties by place in the list and not by id. Only for lists that never lose an item. */
  keepsOrder?: boolean;
  cursorOnly?: boolean;
  largest?: number;
}

/** One page, by cursor if the request has a `page[…]` and by offset if not, with the fields that lead to the others. */
export function pageOf<Item extends { id: Id }>(
  request: ZendeskRequest,
  all: Item[],
  { by: usual = "id", order = orderIn(request.query, usual), keepsOrder, cursorOnly, largest = 100 }: Options = {},
): [items: Item[], paging: Json] {
  const { query } = request;
  if (!SORTABLE.includes(order.by)) throw new Unsupported(`sorting by ${order.by}`);
  const placeOf = (item: Item): Place => {
    const value = (item as Json)[order.by];
    return [
      RANKED[order.by]?.indexOf(value) ?? (typeof value === "number" ? value : String(value ?? "").toLowerCase()),
      keepsOrder ? all.indexOf(item) : item.id,
    ];
  };
  const sign = order.descending ? -1 : 1;
  const sorted = [...all].sort((a, b) => sign * compare(placeOf(a), placeOf(b)));

  if (!cursorOnly && !CURSOR.some((name) => name in query)) {
    const [page, size] = [positive(query, "page", 1), Math.min(positive(query, "per_page", 100), largest)];
    const next_page = page * size < sorted.length ? linkTo(request, "page", page + 1) : null;
    const previous_page = page > 1 ? linkTo(request, "page", page - 1) : null;
    return [sorted.slice((page - 1) * size, page * size), { next_page, previous_page, count: sorted.length }];
  }

  const size = positive(query, "page[size]", 100);
  if (size > largest) throw badPaging(`max allowed page size is ${largest}`);
  if (query.page) throw new Unsupported("page together with page[size]");
  const [after, before] = [query["page[after]"], query["page[before]"]];
  if (after && before) throw badPaging("page[before] and page[after] cannot be used together");
  const token = after ?? before;
  const mark = token ? fromCursor(token) : [];
  if (!Array.isArray(mark)) throw badPaging("the cursor is not valid");
  const side = (item: Item): number => sign * compare(placeOf(item), mark);
  const rest = token ? sorted.filter((item) => (after ? side(item) > 0 : side(item) < 0)) : sorted;
  const items = before ? rest.slice(-size) : rest.slice(0, size);
  const [first, last] = [items[0], items.at(-1)];
  const [before_cursor, after_cursor] = [first, last].map((item) => (item ? toCursor(placeOf(item)) : null));
  const links = {
    prev: before_cursor && first !== sorted[0] ? linkTo(request, "page[before]", before_cursor) : null,
    next: after_cursor && last !== sorted.at(-1) ? linkTo(request, "page[after]", after_cursor) : null,
  };
  return [items, { meta: { has_more: rest.length > size, after_cursor, before_cursor }, links }];
}
