import { matchPath } from "../kit/path.ts";
import type { Handler as KitHandler, Route as KitRoute } from "../kit/routes.ts";
import type { Account } from "./account.ts";
import { type Id, type Json, toId } from "./entities.ts";
import { badParameter } from "./errors.ts";

export interface ZendeskRequest {
  account: Account;
  url: URL;
  headers: Headers;
  query: Record<string, string>;
  body: Json;
  /** The path's `:id`. */
  id: Id;
  /** All of the path's ids, by name. */
  path: Record<string, Id>;
}

export type Handler = KitHandler<ZendeskRequest>;

/** Its path is under `/api/v2/`. */
export type Route = KitRoute<ZendeskRequest>;

export const created = (body: Json, headers?: Record<string, string>): Response =>
  Response.json(body, { status: 201, headers });

export function idsIn(list: string | undefined): Id[] {
  const ids = (list ?? "")
    .split(",")
    .map((id) => id.trim())
    .filter(Boolean);
  if (ids.length === 0 || ids.length > 100) throw badParameter("ids must be a list of 1 to 100 ids");
  return [...new Set(ids)].map(toId);
}

/** Finds a request's route. A literal segment wins over an id, so `tickets/count` is not read as a ticket. */
export function matchRoute(
  routes: Route[],
  method: string,
  pathname: string,
): { route?: Route; path: Record<string, Id> } {
  // A client pointed at a mock may leave out /api/v2.
  const steps = pathname
    .replace(/^\/api\/v2(?=\/)|(\.json)?\/*$/g, "")
    .split("/")
    .filter(Boolean);
  const matches = routes.flatMap((candidate) => {
    const isSameMethod = candidate.method === (method === "PATCH" ? "PUT" : method);
    const ids = isSameMethod && matchPath(candidate.path.split("/"), steps);
    if (!ids) return [];
    return { route: candidate, path: Object.fromEntries(Object.entries(ids).map(([name, id]) => [name, toId(id)])) };
  });
  return matches.sort((a, b) => Object.keys(a.path).length - Object.keys(b.path).length)[0] ?? { path: {} };
}
