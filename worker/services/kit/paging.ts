/** Makes an opaque token for a place in a list. Name the place by a record, since writes would shift a count. */
export function toCursor(place: unknown): string {
  return Buffer.from(JSON.stringify([place])).toString("base64url");
}

/** Gives undefined for a token that `toCursor` did not make. */
export function fromCursor(token: string): unknown {
  try {
    const parsed: unknown = JSON.parse(Buffer.from(token, "base64url").toString());
    return Array.isArray(parsed) ? parsed[0] : undefined;
  } catch {
    return undefined;
  }
}

/** How a cursor names its place. */
type Position<Item> =
  /** By the next item's id. The list may be in any order, but the cursor is invalid once that item is deleted. */
  | { idOf(item: Item): string }
  /** By the next item's rank, a number that rises along the list. The cursor outlives the item. */
  | { rankOf(item: Item): number }
  /** By the last item's key, a text that rises along the list. An item added just after it is on the next page. */
  | { keyOf(item: Item): string };

export type PageOptions<Item> = Position<Item> & {
  size: number;
  /** The `next` of the page before. */
  cursor?: string;
  /** Filter here and not beforehand, so that a cursor still works after its item stops matching. */
  filter?(item: Item): boolean;
  /** Makes the service's own error for a cursor that names no place. */
  invalidCursor(): Error;
};

/** Gives one page of a list, and the cursor of the next page if there is one. */
export function paginate<Item>(all: Item[], options: PageOptions<Item>): { items: Item[]; next?: string } {
  const { size, cursor, filter = () => true } = options;
  const remaining = cursor === undefined ? all : itemsFrom(all, fromCursor(cursor), options);
  if (!remaining) throw options.invalidCursor();
  const matching = remaining.filter((item) => filter(item));
  const items = matching.slice(0, size);
  const [last, following] = [items.at(-1), matching[size]];
  if (last === undefined || following === undefined) return { items };
  if ("keyOf" in options) return { items, next: toCursor(options.keyOf(last)) };
  return { items, next: toCursor("idOf" in options ? options.idOf(following) : options.rankOf(following)) };
}

function itemsFrom<Item>(all: Item[], place: unknown, position: Position<Item>): Item[] | undefined {
  if ("rankOf" in position)
    return typeof place === "number" ? all.filter((item) => position.rankOf(item) >= place) : undefined;
  if ("keyOf" in position)
    return typeof place === "string" ? all.filter((item) => position.keyOf(item) > place) : undefined;
  const start = all.findIndex((item) => position.idOf(item) === place);
  return start < 0 ? undefined : all.slice(start);
}
