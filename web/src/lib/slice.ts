import { amend } from "./links.ts";

export interface Slice<Item> {
  items: Item[];
  /** How many come before these. */
  offset: number;
  total: number;
  previous?: string;
  next?: string;
}

/** The part of a long list that the query's `parameter` asks for. Its links lead to the element of that id. */
export function slice<Item>(url: URL, parameter: string, all: Item[], size: number): Slice<Item> {
  const last = Math.max(1, Math.ceil(all.length / size));
  const page = Math.min(last, Math.max(1, Math.trunc(Number(url.searchParams.get(parameter))) || 1));
  const offset = (page - 1) * size;
  const link = (to: number): string | undefined =>
    to >= 1 && to <= last ? `${amend(url, { [parameter]: to })}#${parameter}` : undefined;
  const items = all.slice(offset, offset + size);
  return { items, offset, total: all.length, previous: link(page - 1), next: link(page + 1) };
}
