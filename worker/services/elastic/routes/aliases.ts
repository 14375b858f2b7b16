import { fitsGlob } from "../../../../core/schema/glob.ts";
import { indexNameFault } from "../../../datasets/index-name.ts";
import type { JsonObject } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { lowerQuery } from "../dsl/query.ts";
import { scopeOf } from "../dsl/scope.ts";
import { ElasticError, illegalArgument, isAgentsError, validationError } from "../errors.ts";
import { readObject, toBoolean, toList } from "../input.ts";
import { type Alias, listAliases, saveAliases } from "../store/aliases.ts";
import { findIndex, type Index, resolveIndices } from "../store/catalog.ts";
import { deleteIndices } from "../store/documents.ts";
import { resolveName } from "../store/names.ts";
import {
  anywhere,
  type ElasticRequest,
  INDEX_PARAMETERS,
  type Operation,
  type Reply,
  requestedIndices,
  TIMEOUTS,
} from "./operation.ts";

const OPTIONS = "filter routing index_routing search_routing is_write_index is_hidden";
const PLACES = "index indices alias aliases";

/** The aliases with one more, or with new options for one that was there. */
export function addAlias(
  context: ServiceContext,
  aliases: Alias[],
  index: Index,
  written: string,
  body: unknown,
): Alias[] {
  const name = resolveName(written, context.now());
  const given = readObject(body ?? {}, "alias", { served: OPTIONS });
  const fault = name === "" ? "must not be empty" : indexNameFault(name.toLowerCase());
  if (fault) throw invalidAlias(name, fault);
  if (given.filter != null) {
    try {
      lowerQuery(given.filter, scopeOf(index, context.now()));
    } catch (error) {
      if (!isAgentsError(error)) throw error;
      const reason = `failed to parse filter for alias [${name}]`;
      throw new ElasticError(400, "illegal_argument_exception", reason, { caused_by: error.toCause() });
    }
  }
  const text = (value: unknown): string | undefined => {
    if (Array.isArray(value))
      throw illegalArgument("[routing] of an alias must be a value. Unexpected token [START_ARRAY]");
    return value == null ? undefined : String(value);
  };
  const flag = (value: unknown): boolean | undefined => (value == null ? undefined : toBoolean(value));
  const options = {
    filter: given.filter ?? undefined,
    index_routing: text(given.index_routing ?? given.routing),
    search_routing: text(given.search_routing ?? given.routing),
    is_write_index: flag(given.is_write_index),
    is_hidden: flag(given.is_hidden),
  };
  const others = aliases.filter((alias) => alias.name !== name || alias.index !== index.name);
  return [...others, { name, index: index.name, options }];
}

/** Checks what can be told only when all of a request's changes are known. */
export function checkAliases(aliases: Alias[], isIndex: (name: string) => boolean): void {
  for (const [name, members] of Map.groupBy(aliases, (alias) => alias.name)) {
    if (isIndex(name)) throw invalidAlias(name, "an index or data stream exists with the same name as the alias");
    const writers = members.filter(({ options }) => options.is_write_index).map(({ index }) => index);
    if (writers.length > 1)
      throw new ElasticError(
        500,
        "illegal_state_exception",
        `alias [${name}] has more than one write index [${writers}]`,
      );
  }
}

function invalidAlias(name: string, fault: string): ElasticError {
  return new ElasticError(400, "invalid_alias_name_exception", `Invalid alias name [${name}]: ${fault}`);
}

export function renderAliases(aliases: Alias[], { name }: Index): JsonObject {
  return Object.fromEntries(aliases.filter(({ index }) => index === name).map((alias) => [alias.name, alias.options]));
}

/** Whether a name fits a list of patterns, in which a later `-pattern` takes names out again. */
export function fitsList(patterns: string[], name: string): boolean {
  let [fits, afterPattern] = [false, false];
  for (const pattern of patterns) {
    if (afterPattern && pattern.startsWith("-")) fits &&= !fitsGlob(pattern.slice(1), name);
    else fits ||= pattern === "_all" || fitsGlob(pattern, name);
    afterPattern ||= pattern.includes("*") || pattern === "_all";
  }
  return fits;
}

async function change(context: ServiceContext, actions: unknown[]): Promise<Reply> {
  if (actions.length === 0) throw illegalArgument("No action specified");
  let aliases = listAliases(context);
  const dropped: Index[] = [];
  const missing: string[] = [];
  const notFound = (names: string[]): ElasticError =>
    new ElasticError(404, "aliases_not_found_exception", `aliases [${names.join(", ")}] missing`);
  for (const action of actions) {
    const [entry, other] = Object.entries(readObject(action, "alias_action", { served: "add remove remove_index" }));
    if (!entry || other) throw illegalArgument("Too many operations declared on operation entry");
    const [type, body] = entry;
    const {
      index,
      indices,
      alias,
      aliases: several,
      must_exist,
      ...options
    } = readObject(body, type, {
      served: `${PLACES} ${type === "add" ? OPTIONS : ""} must_exist`,
    });
    const names = toList(alias ?? several).map(String);
    if ((index ?? indices) == null) throw validationError("One of [index] or [indices] is required");
    if (names.length === 0 && type !== "remove_index") throw validationError("One of [alias] or [aliases] is required");
    const targets = resolveIndices(context, toList(index ?? indices).join(), {
      ignoreAliases: true,
      allowNoIndices: false,
    });
    if (type === "add") {
      for (const target of targets)
        for (const name of names) aliases = addAlias(context, aliases, target, name, options);
      continue;
    }
    const patterns = type === "remove" ? names.map((name) => resolveName(name, context.now())) : ["*"];
    const kept = aliases.filter(
      ({ name, index }) => !(targets.some((own) => own.name === index) && fitsList(patterns, name)),
    );
    if (type === "remove_index") dropped.push(...targets);
    else if (kept.length === aliases.length) {
      if (toBoolean(must_exist)) throw notFound(names);
      missing.push(names.join(", "));
    }
    aliases = kept;
  }
  if (missing.length === actions.length) throw notFound(missing);
  checkAliases(
    aliases,
    (name) => findIndex(context, name) !== undefined && !dropped.some((index) => index.name === name),
  );
  await deleteIndices(context, dropped);
  saveAliases(context, aliases);
  return { body: { acknowledged: true, errors: missing.length > 0 } };
}

function get(request: ElasticRequest): Reply {
  const { context, path } = request;
  const patterns = path.name?.split(",").map((name) => resolveName(name, context.now()));
  const aliases = listAliases(context).filter(({ name }) => !patterns || fitsList(patterns, name));
  const found = requestedIndices(request, { expand: "all" })
    .map((index) => [index.name, { aliases: renderAliases(aliases, index) }] as const)
    .filter(([, { aliases }]) => !patterns || Object.keys(aliases).length > 0);
  const missing = (patterns ?? [])
    .filter((name) => !/\*|^_all$/.test(name) && fitsList(patterns ?? [], name))
    .filter((name) => !found.some(([, { aliases }]) => Object.hasOwn(aliases, name)))
    .sort();
  if (missing.length === 0) return { body: Object.fromEntries(found) };
  const error = `alias${missing.length > 1 ? "es" : ""} [${missing}] missing`;
  return { status: 404, body: { error, status: 404, ...Object.fromEntries(found) } };
}

const GET_PARAMETERS = { served: `${INDEX_PARAMETERS} local master_timeout` };

export const ALIAS_OPERATIONS: Operation[] = [
  {
    name: "indices.getAlias",
    routes: [...anywhere("GET", "/_alias"), ...anywhere("GET", "/_alias/:name"), "GET /_aliases"],
    parameters: GET_PARAMETERS,
    serve: get,
  },
  {
    name: "indices.existsAlias",
    routes: anywhere("HEAD", "/_alias/:name"),
    parameters: GET_PARAMETERS,
    serve(request) {
      const { status, body = {} } = get(request);
      return { status: status ?? (Object.keys(body).length > 0 ? 200 : 404) };
    },
  },
  {
    name: "indices.putAlias",
    routes: [
      "PUT|POST /:index/_alias/:name",
      "PUT|POST /:index/_aliases/:name",
      "PUT /:index/_alias",
      "PUT|POST /_alias/:name",
      "PUT /_alias",
    ],
    parameters: { served: TIMEOUTS },
    serve: ({ context, path, body }) =>
      change(context, [
        {
          add: {
            index: path.index,
            alias: path.name,
            ...readObject(body ?? {}, "alias", { served: `${OPTIONS} index alias` }, (key) =>
              illegalArgument(`Unsupported field [${key}]`),
            ),
          },
        },
      ]),
  },
  {
    name: "indices.deleteAlias",
    routes: ["DELETE /:index/_alias/:name", "DELETE /:index/_aliases/:name"],
    parameters: { served: TIMEOUTS },
    serve: ({ context, path }) => change(context, [{ remove: { index: path.index, aliases: path.name?.split(",") } }]),
  },
  {
    name: "indices.updateAliases",
    routes: ["POST /_aliases"],
    parameters: { served: TIMEOUTS },
    serve: ({ context, body }) =>
      change(context, toList(readObject(body ?? {}, "aliases", { served: "actions" }).actions)),
  },
];
