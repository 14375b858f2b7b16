import { route } from "../../kit/routes.ts";
import type { Json } from "../entities.ts";
import { badParameter } from "../errors.ts";
import { CURSOR, OFFSET, pageOf } from "../paging.ts";
import type { Route, ZendeskRequest } from "../route.ts";
import { badSearch, type Found, findMatches, type Match } from "../search/matches.ts";
import { show, sideloads } from "../show.ts";

const SORTS: Record<string, string> = {
  relevance: "created_at",
  created: "created_at",
  updated: "updated_at",
  ticket_type: "type",
};
const MOST_RESULTS = 1000;

function found({ account, query }: ZendeskRequest, type?: string): Found {
  if (!query.query?.trim()) throw badSearch("a query is required");
  return findMatches(account, query.query, type);
}

function showResults(request: ZendeskRequest, [items, paging]: [Match[], Json]): Json {
  const results = items.map((item) => show(request, `${item.result_type}s`, item));
  return { results, facets: null, ...sideloads(request, items), ...paging };
}

function query(request: ZendeskRequest): Json {
  const { sort_by, sort_order, page = 1, per_page = 100 } = request.query;
  if (CURSOR.some((name) => name in request.query))
    throw badParameter("A search pages by page and per_page; its export pages by cursor");
  if ((Number(page) - 1) * Math.min(Number(per_page), 100) >= MOST_RESULTS)
    throw badSearch("Requested response size was greater than Search Response Limits");
  const { matches, orderBy = sort_by ?? "created_at", sort = sort_order } = found(request);
  const order = { by: SORTS[orderBy] ?? orderBy, descending: sort !== "asc" };
  return showResults(request, pageOf(request, matches, { order }));
}

function exportResults(request: ZendeskRequest): Json {
  const type = request.query["filter[type]"] ?? "";
  if (!["ticket", "user", "organization", "group"].includes(type)) throw badSearch("filter[type] is required");
  const order = { by: "created_at", descending: true };
  return showResults(
    request,
    pageOf(request, found(request, type).matches, { order, cursorOnly: true, largest: 1000 }),
  );
}

export const search: Route[] = [
  route("search.query", "GET search", ["query", "sort_by", "sort_order", ...OFFSET, ...CURSOR], query),
  route("search.showResultsCount", "GET search/count", ["query"], (request) => ({
    count: found(request).matches.length,
  })),
  route("search.exportResults", "GET search/export", ["query", "filter[type]", ...CURSOR], exportResults),
];
