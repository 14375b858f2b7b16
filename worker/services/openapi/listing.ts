import type { Api } from "../../../core/openapi/api.ts";
import type { Document, Mapping } from "../../../core/openapi/document.ts";
import type { Operation } from "../../../core/openapi/operations.ts";
import { plain, type Resource } from "../../../core/openapi/resources.ts";
import { isMapping } from "../../../core/schema/where.ts";
import { ServiceError, Unsupported } from "../kit/errors.ts";
import { fromCursor, toCursor } from "../kit/paging.ts";
import { changesNothing, fieldFor, filterFor, valuesOf } from "./filters.ts";
import { selectByJql } from "./jql.ts";
import { sample } from "./sample.ts";

/** What the usual names of a list's parameters mean, once case and punctuation are taken out of them. */
const PAGING = {
  limit: /^(limit|perpage|pagesize|pagelimit|maxresults|size|top|count)$/,
  offset: /^(offset|skip|startat|pageoffset)$/,
  page: /^(page|pagenumber|pagenum)$/,
  cursor: /^(cursor|pagetoken|nexttoken|nextpagetoken|after|pageafter|pagecursor|startingafter)$/,
  sort: /^(sort|sortby|orderby)$/,
  direction: /^(order|direction|sortorder|sortdirection)$/,
  total: /^total$/,
};

export interface Page {
  items: Mapping[];
  total: number;
  offset: number;
  limit: number;
  number: number;
  cursor: string | null;
  next: string | null;
}

/** Filters, sorts and pages. A parameter whose meaning the spec does not show is refused, never dropped. */
export function pageOf(
  api: Api,
  operation: Operation,
  resource: Resource,
  all: Mapping[],
  query: Mapping,
  url: URL,
): Page {
  const { document } = api;
  const declared = operation.parameters.filter((one) => one.in === "query");
  const settings: Partial<Record<keyof typeof PAGING, unknown>> = {};
  const names: Partial<Record<keyof typeof PAGING, string>> = {};
  let items = all;
  let firstPage = 1;
  for (const parameter of declared) {
    const { name, schema } = parameter;
    const flat = document.flatten(schema);
    const field = fieldFor(document, resource, name, all);
    const [meaning] = Object.entries(PAGING).find(([, pattern]) => pattern.test(plain(name))) ?? [];
    const isFilter = field && (!meaning || /^(size|count|order|direction|total)$/.test(plain(name)));
    const value = query[name] ?? flat.default;
    if (meaning && !isFilter) {
      Object.assign(settings, { [meaning]: value });
      Object.assign(names, { [meaning]: name });
      if (meaning === "page" && (flat.minimum === 0 || flat.default === 0)) firstPage = 0;
    } else if (value === undefined || (value === "all" && flat.enum)) continue;
    else if (name === "jql") items = selectByJql(items, String(value));
    else {
      const test = filterFor(document, resource, parameter, value, all);
      if (test) items = items.filter(test);
      else if (name in query && !changesNothing(api, operation, name, value) && (resource.schema || all.length > 0))
        throw new Unsupported(
          `the parameter "${name}", which names no field of ${resource.collection}; pin the reply with a stub`,
        );
    }
  }

  if (settings.sort !== undefined) {
    const [, minus, name = "", suffix] = /^[+ ]?(-?)(.*?)(?:[:, ](asc|desc))?$/is.exec(String(settings.sort)) ?? [];
    const field = fieldFor(document, resource, name, all) ?? fieldFor(document, resource, `${name}_at`, all);
    if (!field && names.sort && names.sort in query)
      throw new Unsupported(`sorting by "${settings.sort}", which names no field`);
    const sign = minus || /^desc/i.test(suffix ?? String(settings.direction)) ? -1 : 1;
    const keyOf = (record: Mapping): string | number => (valuesOf(record, field ?? [])[0] ?? "") as string | number;
    if (field) items = items.toSorted((a, b) => sign * (keyOf(a) < keyOf(b) ? -1 : Number(keyOf(a) > keyOf(b))));
  } else if (/^desc/i.test(String(settings.direction))) items = items.toReversed();
  else if (settings.direction !== undefined && !/^asc/i.test(String(settings.direction)))
    throw new Unsupported(`the order "${settings.direction}"`);

  const limit = Number(settings.limit ?? Math.max(items.length, 1));
  const number = Number(settings.page ?? firstPage);
  let offset = Number(settings.offset ?? 0) + (number - firstPage) * limit;
  if (!(limit >= 0 && offset >= 0))
    throw new ServiceError(400, "The page's size and place must be numbers, and not negative.");
  if (settings.cursor) {
    const last = String(fromCursor(String(settings.cursor)) ?? settings.cursor);
    const place = all.findIndex((record) => String(record[resource.idField]) === last);
    if (place < 0) throw new ServiceError(400, `${names.cursor} is not a cursor of this list.`);
    // The cursor's record may no longer match the filter, for example because the agent has updated it.
    const kept = items.indexOf(all[place] ?? {});
    offset = kept >= 0 ? kept + 1 : items.filter((record) => all.indexOf(record) < place).length;
  }
  const shown = items.slice(offset, offset + limit);
  const hasMore = offset + shown.length < items.length && shown.length > 0;
  const cursor = hasMore ? toCursor(shown.at(-1)?.[resource.idField]) : null;
  const next = new URL(url);
  if (names.cursor) next.searchParams.set(names.cursor, cursor ?? "");
  else if (names.page) next.searchParams.set(names.page, String(number + 1));
  else if (names.offset) next.searchParams.set(names.offset, String(offset + shown.length));
  return {
    items: shown,
    total: items.length,
    offset,
    limit,
    number,
    cursor,
    next: hasMore && next.href !== url.href ? next.href : null,
  };
}

/** Builds a list's reply. The schema's other fields are filled in where their names show what they mean. */
export function envelopeOf(
  document: Document,
  schema: unknown,
  keys: string[],
  page: Page,
  now: Date,
  depth = 0,
): Mapping {
  const { total, offset, limit, number, cursor, next } = page;
  const fields = Object.entries(document.properties(schema)).flatMap(([key, field]): [string, unknown][] => {
    const flat = document.flatten(field);
    const name = plain(key);
    if (key === keys[0])
      return [[key, keys.length > 1 ? envelopeOf(document, field, keys.slice(1), page, now) : page.items]];
    if (flat.type === "object") return depth < 2 ? [[key, envelopeOf(document, field, [], page, now, depth + 1)]] : [];
    if (/^(more|hasmore|hasnext(page)?)$/.test(name)) return [[key, cursor !== null]];
    if (/^(islast|last)$/.test(name) && flat.type === "boolean") return [[key, cursor === null]];
    if (/^(totalpages|pages|pagecount)$/.test(name)) return [[key, Math.ceil(total / Math.max(limit, 1))]];
    if (
      /^(total(count|items|results|records|elements|entries|size|hits)?|count)$/.test(name) ||
      name === `total${plain(keys[0] ?? "")}`
    )
      return [[key, total]];
    if (PAGING.limit.test(name)) return [[key, limit]];
    if (PAGING.offset.test(name)) return [[key, offset]];
    if (/^(page|currentpage|pagenumber)$/.test(name)) return [[key, number]];
    if (/^(next|after)|cursor$|token$/.test(name) && !/^(prev|before|start)/.test(name)) {
      const place = /offset/.test(name) ? offset + page.items.length : number + 1;
      const value = flat.type === "integer" ? cursor && place : /cursor|token|after/.test(name) ? cursor : next;
      return value === null && !flat.nullable ? [] : [[key, value]];
    }
    if (/^(ok|success)$/.test(name)) return [[key, true]];
    if (flat.type === "array") return [[key, []]];
    if (flat.nullable || /^(prev|before|error)/.test(name)) return flat.nullable ? [[key, null]] : [];
    const value = sample(document, field, now);
    return isMapping(value) ? [] : [[key, value]];
  });
  return Object.fromEntries(fields);
}
