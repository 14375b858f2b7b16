import { isObject } from "../../../http/exact-json.ts";
import { notFound } from "../errors.ts";
import { requireObject, type SObject } from "../objects/schema.ts";
import type { Org } from "../org.ts";

/** A request to the REST API, on its own or as part of a composite one. */
export interface RestRequest {
  org: Org;
  origin: string;
  /** `/services/data/v62.0`. */
  base: string;
  /** The path's named parts and the query's parameters. */
  params: Record<string, string>;
  /** The query as sent, where a parameter may repeat. */
  search: string;
  body: unknown;
  headers: Headers;
  /** Serves a part of this request, and gives an error as a reply. */
  dispatch(method: string, url: string, body: unknown, headers?: Record<string, string>): Reply;
}

export interface Reply {
  status: number;
  body?: unknown;
  headers?: Record<string, string>;
  /** A composite request's own body, with its references filled in. */
  resolved?: unknown;
}

export interface Route {
  operation: string;
  method: string;
  /** Under the version, with `:name` for a part that varies. */
  path: string;
  /** The parameters that it reads, or `own` if it checks them itself. */
  query?: string[] | "own";
  /** It must not be async, so that a composite request can undo it. */
  serve(request: RestRequest): Reply;
}

export const ok = (body: unknown): Reply => ({ status: 200, body });

export const objectOf = ({ org, params }: RestRequest): SObject =>
  requireObject(org.schema, params.sobject ?? "", notFound());

export const fieldsOf = (body: unknown): Record<string, unknown> => (isObject(body) ? body : {});

class Undo extends Error {}

/** Runs `work`, and takes back its writes if `failed` says so of its result. */
export function undoneIf<Result>(org: Org, work: () => Result[], failed: (results: Result[]) => boolean): Result[] {
  let results: Result[] = [];
  try {
    org.context.store.atomically(() => {
      results = work();
      if (failed(results)) throw new Undo();
    });
  } catch (error) {
    if (!(error instanceof Undo)) throw error;
  }
  return results;
}
