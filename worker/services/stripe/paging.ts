import type { Account } from "./account.ts";
import { BLANKS } from "./blanks.ts";
import type { Entities, Entity, Kind, List } from "./entities.ts";
import { noSuch, refuseTogether } from "./errors.ts";
import { type Operation, operation } from "./operation.ts";
import { integer, type Parsed, type Range, range, type Shape, text } from "./params.ts";
import { LINKS } from "./present.ts";

export const PAGING = { limit: integer, starting_after: text, ending_before: text };

/** Stripe brings a limit into its range, and does not reject it. */
export function pageSize(limit = 10): number {
  return Math.min(Math.max(limit, 1), 100);
}

/** Gives one page of the items that `keep` accepts. The cursor may name an item that `keep` rejects. */
export function page<Item extends Entity>(
  account: Account,
  kind: Kind,
  params: Parsed<typeof PAGING>,
  items: Item[],
  keep: (item: Item) => boolean = () => true,
): List<Item> {
  refuseTogether(params, "starting_after", "ending_before");
  const backwards = params.ending_before !== undefined;
  const ordered = backwards ? items.toReversed() : items;
  const placeOf = (id: string | undefined): number => {
    const place = ordered.findIndex((item) => item.id === id);
    if (place >= 0 || id === undefined) return place;
    const gone = account.tombstones(kind).get(id);
    if (!gone) throw noSuch(BLANKS[kind].object, id, backwards ? "ending_before" : "starting_after");
    return placeOf(backwards ? gone.older : gone.newer);
  };
  const rest = ordered.slice(placeOf(params.ending_before ?? params.starting_after) + 1).filter(keep);
  const data = rest.slice(0, pageSize(params.limit));
  if (backwards) data.reverse();
  return { object: "list", data, has_more: rest.length > data.length, url: account.request?.path ?? "" };
}

export function inRange(value: unknown, wanted: Range): boolean {
  if (typeof wanted === "number" || typeof value !== "number") return value === wanted;
  const { gt = -Infinity, gte = -Infinity, lt = Infinity, lte = Infinity } = wanted;
  return value > gt && value >= gte && value < lt && value <= lte;
}

type Tests<Item, Of extends Shape> = { [Key in keyof Of]?: (item: Item, wanted: ReturnType<Of[Key]>) => boolean };

/** A list operation. A filter with no entry in `tests` compares the field of its own name. */
export function listing<Of extends Kind, Filters extends Shape>(
  kind: Of,
  filters: Filters,
  unserved = "",
  tests: Tests<Entities[Of], Filters> = {},
  isListed: (item: Entities[Of], params: object) => boolean = () => true,
): Operation {
  return operation({ ...PAGING, ...(filters as Shape) }, unserved, (account, params) => {
    const given = Object.entries(params as Record<string, unknown>).filter(([name]) => name in filters);
    for (const [name, id] of given) {
      const linked = LINKS[name];
      if (linked && !account.tombstones(linked).get(String(id))) account.find(linked, String(id), name);
    }
    return page(
      account,
      kind,
      params,
      account.all(kind),
      (item) =>
        isListed(item, params) &&
        given.every(([name, wanted]) => {
          const test = tests[name];
          if (test) return test(item, wanted as never);
          return filters[name] === range ? inRange(item[name], wanted as Range) : item[name] === wanted;
        }),
    );
  });
}
